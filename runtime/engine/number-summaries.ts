import { preview } from "../codec/json.ts";
import type { Summary } from "../dataset/plan.ts";
import type { Stats } from "../dataset/types.ts";
import type { Summarizer } from "./summarizer.ts";

/** `squares` sums the squared distances from `mean`, which loses less precision than a sum of squares. */
type Moments = [count: number, sum: number, mean: number, squares: number, min: number, max: number];

export function describing({ only, skipsMissing }: Summary & { kind: "stats" }): Summarizer {
  let [count, sum, mean, squares, min, max]: Moments = [0, 0, 0, 0, Infinity, -Infinity];
  const merge = (...[more, itsSum, itsMean, itsSquares, itsMin, itsMax]: Moments): void => {
    if (more === 0) return;
    const gap = itsMean - mean;
    const share = more / (count + more);
    squares += itsSquares + gap * (gap * count * share);
    mean += gap * share;
    count += more;
    sum += itsSum;
    min = Math.min(min, itsMin);
    max = Math.max(max, itsMax);
  };
  const stats = (): Stats => {
    const [variance, sampleVariance] = [squares / count, count === 0 ? NaN : squares / (count - 1)];
    const range = count === 0 ? { min: NaN, max: NaN } : { min, max };
    const spread = { variance, stdev: Math.sqrt(variance), sampleVariance, sampleStdev: Math.sqrt(sampleVariance) };
    return { count, sum, mean: sum / count, ...range, ...spread };
  };
  return {
    add: (element) => {
      if (skipsMissing && isMissing(element)) return;
      const value = asNumber(element);
      merge(1, value, value, 0, value, value);
    },
    partial: (): Moments => [count, sum, mean, squares, min, max],
    merge: (partial) => merge(...(partial as Moments)),
    result: () => ({ value: only === undefined ? stats() : stats()[only] }),
  };
}

export function bucketing(edges: number[]): Summarizer {
  const counts = edges.slice(1).map(() => 0);
  return {
    add: (element) => {
      if (isMissing(element)) return;
      const value = asNumber(element);
      if (value < edges[0] || value > edges[counts.length]) return;
      let [low, high] = [0, counts.length - 1];
      while (low < high) {
        const middle = (low + high + 1) >>> 1;
        if (edges[middle] <= value) low = middle;
        else high = middle - 1;
      }
      counts[low]++;
    },
    partial: () => counts,
    merge: (partial) => {
      for (const [at, count] of (partial as number[]).entries()) counts[at] += count;
    },
    result: () => ({ value: counts }),
  };
}

function isMissing(element: unknown): boolean {
  return element === null || element === undefined || Number.isNaN(element);
}

function asNumber(element: unknown): number {
  if (typeof element === "number") return element;
  throw new TypeError(`This action needs numbers, and was given ${preview(element, 80)}.`);
}
