"use client";
import type { ReactNode } from "react";
import { ChangesPage } from "../../files/changes-page.tsx";
import { Pinned } from "../../runs/pinned.tsx";

export default function Page(): ReactNode {
  return (
    <Pinned name="run" absent="latest">
      <Pinned name="toRun">
        <ChangesPage />
      </Pinned>
    </Pinned>
  );
}
