"use client";
import type { ReactNode } from "react";
import { Pinned } from "../../runs/pinned.tsx";
import { StepPage } from "../../steps/step-page.tsx";

export default function Page(): ReactNode {
  return (
    <Pinned name="run" absent="latest">
      <StepPage />
    </Pinned>
  );
}
