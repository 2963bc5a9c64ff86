"use client";
import type { ReactNode } from "react";
import { ComparePage } from "../../questions/compare-page.tsx";
import { Pinned } from "../../runs/pinned.tsx";

export default function Page(): ReactNode {
  return (
    <Pinned name="a">
      <Pinned name="b">
        <ComparePage />
      </Pinned>
    </Pinned>
  );
}
