"use client";
import type { ReactNode } from "react";
import { SqlPage } from "../../questions/sql-page.tsx";
import { Pinned } from "../../runs/pinned.tsx";

export default function Page(): ReactNode {
  return (
    <Pinned name="run" absent="latest">
      <SqlPage />
    </Pinned>
  );
}
