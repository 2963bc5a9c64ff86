import type { ReactNode } from "react";
import type { Change } from "../data/use-query.ts";
import { Select } from "../parts/controls.tsx";

export function AxesChoice({
  fields,
  x,
  y,
  change,
}: {
  fields: string[];
  x: string;
  y?: string;
  change: Change;
}): ReactNode {
  const options = [...new Set([...fields, x, y ?? x])];
  return (
    <>
      <Select label="x" value={x} options={options} onChange={(field) => change({ x: field })} />
      <Select
        label="y"
        value={y ?? ""}
        options={[["", "count (histogram)"], ...options]}
        onChange={(field) => change({ x, y: field || undefined })}
      />
    </>
  );
}
