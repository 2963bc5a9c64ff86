"use client";
import { Failure } from "../parts/states.tsx";

export default function PageError({ error, reset }: { error: Error; reset(): void }) {
  return <Failure message={error.message} retry={reset} />;
}
