"use client";
import type { ReactNode } from "react";
import { Failure } from "../parts/states.tsx";

export default function PageError({ error, reset }: { error: Error; reset(): void }): ReactNode {
  return <Failure message={error.message} retry={reset} />;
}
