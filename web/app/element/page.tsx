"use client";
import type { ReactNode } from "react";
import { ElementPage } from "../../elements/element-page.tsx";
import { Pinned } from "../../runs/pinned.tsx";

export default function Page(): ReactNode {
  return (
    <Pinned name="id">
      <ElementPage />
    </Pinned>
  );
}
