import { InputError } from "../model/errors.ts";
import { wrong } from "./check-arguments.ts";
import type { Stats } from "./types.ts";

export function evenEdges(buckets: number, { count, min, max }: Stats): number[] {
  if (count === 0) throw new InputError("histogram needs a number to place its buckets by, and the step has none.");
  if (min === max || buckets === 1) return [min, max];
  const width = (max - min) / buckets;
  if (!Number.isFinite(width)) {
    throw new InputError(`histogram cannot divide the way from ${min} to ${max} evenly. Give it a list of edges.`);
  }
  return [...Array.from({ length: buckets }, (_, at) => min + at * width), max];
}

export function givenEdges(edges: readonly number[]): number[] {
  const rises = (edge: number, at: number): boolean => typeof edge === "number" && (at === 0 || edge > edges[at - 1]);
  if (Array.isArray(edges) && edges.length >= 2 && edges.every(rises)) return [...edges];
  throw wrong("histogram", "a number of buckets, or two or more edges that rise", edges);
}
