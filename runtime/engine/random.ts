import { mix } from "./keys.ts";

/** Draws from 0 up to 1. The same seed and stream always give the same draws. */
export function seededRandom(seed: number, stream: number): () => number {
  let state = mix(mix(seed | 0) ^ mix(Math.floor(seed / 2 ** 32) + 1) ^ mix(~stream));
  return () => {
    state = (state + 0x9e3779b9) | 0;
    return (mix(state) >>> 0) / 2 ** 32;
  };
}

/** Places below `total`, in random order. */
export function drawPlaces(total: number, count: number, withReplacement: boolean, random: () => number): number[] {
  if (total === 0) return [];
  if (withReplacement) return Array.from({ length: count }, () => Math.floor(random() * total));
  // A Fisher-Yates shuffle that holds only the places that it has moved.
  const moved = new Map<number, number>();
  return Array.from({ length: Math.min(count, total) }, (_, at) => {
    const chosen = at + Math.floor(random() * (total - at));
    const place = moved.get(chosen) ?? chosen;
    moved.set(chosen, moved.get(at) ?? at);
    return place;
  });
}
