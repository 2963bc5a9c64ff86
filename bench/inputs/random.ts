/** Gives numbers from 0 up to 1. */
export type Random = () => number;

/** A counter passed through MurmurHash3's finaliser. */
export function seeded(seed: number): Random {
  let state = seed;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let bits = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
}

export function between(random: Random, least: number, most: number): number {
  return least + Math.floor(random() * (most - least + 1));
}

/** Draws ranks from 0, each with a chance in proportion to 1 / (rank + 1). */
export function zipf(random: Random, ranks: number): () => number {
  let total = 0;
  const bounds = new Float64Array(ranks);
  for (let rank = 0; rank < ranks; rank++) bounds[rank] = total += 1 / (rank + 1);
  return () => {
    const point = random() * total;
    // The sums grow as a logarithm does, which gives a first guess that is a few ranks too small.
    let rank = Math.max(0, Math.min(ranks - 1, Math.floor(Math.exp(point - 0.5772)) - 3));
    while (bounds[rank] <= point) rank++;
    return rank;
  };
}
