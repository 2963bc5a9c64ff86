"use client";
import type { ReactNode } from "react";
import { Pinned } from "../../runs/pinned.tsx";
import { TaskPage } from "../../steps/task-page.tsx";

export default function Page(): ReactNode {
  return (
    <Pinned name="run" absent="latest">
      <TaskPage />
    </Pinned>
  );
}
