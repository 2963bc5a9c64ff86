"use client";
import type { ReactNode } from "react";
import { MethodsPage } from "../../runs/methods-page.tsx";
import { Pinned } from "../../runs/pinned.tsx";

export default function Page(): ReactNode {
  return (
    <Pinned name="run" absent="latest">
      <MethodsPage />
    </Pinned>
  );
}
