"use client";
import type { ReactNode } from "react";
import { FilesPage } from "../../files/files-page.tsx";
import { Pinned } from "../../runs/pinned.tsx";

export default function Page(): ReactNode {
  return (
    <Pinned name="run" absent="latest">
      <FilesPage />
    </Pinned>
  );
}
