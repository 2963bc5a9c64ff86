"use client";
import type { ReactNode } from "react";
import { Pinned } from "../../runs/pinned.tsx";
import { RunPage } from "../../runs/run-page.tsx";

export default function Page(): ReactNode {
  return (
    <Pinned name="id" absent="latest">
      <RunPage />
    </Pinned>
  );
}
