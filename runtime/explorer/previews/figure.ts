import { bin, extent, nice, thresholdSturges } from "d3-array";
import type { Column } from "../../query/column-types.ts";

/** A date stands on its axis as milliseconds. */
export type Axis = "number" | "date";

export type Figure = { kind: "histogram"; bins: Bin[] } | { kind: "scatter"; points: Point[] };

export interface Bin {
  from: number;
  to: number;
  count: number;
}

export interface Point {
  x: number;
  y: number;
  element?: string;
}

export function axisOf(column: Column | undefined): Axis | undefined {
  return (["number", "date"] as const).find((axis) => column?.type?.startsWith(axis));
}

export function histogram(values: number[]): Bin[] {
  const [least, most] = extent(values);
  if (least === undefined) return [];
  const count = Math.min(2 * thresholdSturges(values), 40);
  const bins = bin().thresholds(count);
  if (least === most) bins.domain(nice(least - 1, most + 1, count));
  return bins(values).map(({ x0 = least, x1 = most, length }) => ({ from: x0, to: x1, count: length }));
}
