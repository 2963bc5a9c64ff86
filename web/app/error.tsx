"use client";
import type { ReactNode } from "react";
import { Failure } from "../parts/states.tsx";

export default function PageError({ reset }: { reset(): void }): ReactNode {
  return (
    <Failure message="The page could not be drawn. If the explorer was upgraded, load the page again." retry={reset} />
  );
}
