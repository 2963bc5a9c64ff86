import { canonicalText } from "../codec/canonical.ts";
import type { Summary } from "../dataset/plan.ts";
import type { Contents } from "../files/contents.ts";
import { copier } from "./copies.ts";
import { asPair, KeyIndex, keyOf } from "./keys.ts";
import { bucketing, describing } from "./number-summaries.ts";
import { ordering } from "./order.ts";
import type { Summarizer } from "./summarizer.ts";

export async function summarizer(summary: Summary, contents: Contents): Promise<Summarizer> {
  switch (summary.kind) {
    case "reduce":
      return folding([], summary.fn, summary.fn);
    case "aggregate":
      return folding([(await copier(summary.zero, contents))()], summary.add, summary.merge);
    case "ordered":
      return ordered(summary);
    case "countBy":
      return counting(summary);
    case "asMap":
      return mapping();
    case "lookup":
      return lookingUp(summary.key);
    case "stats":
      return describing(summary);
    case "histogram":
      return bucketing(summary.edges);
    case "foreachPartition": {
      const all: unknown[] = [];
      const partial = async (): Promise<null> => {
        await summary.fn(all);
        return null;
      };
      return { add: (element) => all.push(element), partial, merge: () => {}, result: () => ({ value: undefined }) };
    }
    case "foreach":
      return { add: summary.fn, partial: () => null, merge: () => {}, result: () => ({ value: undefined }) };
  }
}

type Fold = (total: unknown, next: unknown) => unknown;

/** `total` holds the total so far, or nothing. */
function folding(total: unknown[], add: Fold, merge: Fold): Summarizer {
  const set = (value: unknown): void => {
    total[0] = value;
  };
  const fold = (fn: Fold, next: unknown): unknown =>
    total.length === 0 ? set(next) : whenSettled(fn(total[0], next), set);
  return {
    add: (element) => fold(add, element),
    partial: () => total,
    merge: (partial) => ((partial as unknown[]).length > 0 ? fold(merge, (partial as unknown[])[0]) : undefined),
    result: () => (total.length === 0 ? undefined : { value: total[0] }),
  };
}

function ordered({ count, key, ascending }: Summary & { kind: "ordered" }): Summarizer {
  const order = ordering(ascending);
  let best: [key: unknown, element: unknown][] = [];
  let worst: [unknown, unknown] | undefined;
  const trim = (): typeof best => {
    best = best.sort((a, b) => order(a[0], b[0])).slice(0, count);
    worst = best[count - 1];
    return best;
  };
  const offer = (rank: unknown, element: unknown): void => {
    if (worst !== undefined && order(rank, worst[0]) >= 0) return;
    if (best.push([rank, element]) > 2 * count + 64) trim();
  };
  return {
    add: (element) => whenSettled(keyOf(key, element), (rank) => offer(rank, element)),
    partial: trim,
    merge: (partial) => {
      for (const [rank, element] of partial as typeof best) offer(rank, element);
    },
    result: () => ({ value: trim().map(([, element]) => element) }),
  };
}

function counting({ key }: Summary & { kind: "countBy" }): Summarizer {
  const index = new KeyIndex();
  const counts: number[] = [];
  const add = (found: unknown, amount: number): void => {
    const slot = index.slotOf(found);
    counts[slot] = (counts[slot] ?? 0) + amount;
  };
  const entries = (): [unknown, number][] => index.keys.map((found, slot) => [found, counts[slot]]);
  return {
    add: (element) => add(keyOf(key, element), 1),
    partial: entries,
    merge: (partial) => {
      for (const [found, amount] of partial as [unknown, number][]) add(found, amount);
    },
    result: () => ({ value: new Map(entries()) }),
  };
}

function mapping(): Summarizer {
  const index = new KeyIndex();
  const pairs: (readonly [unknown, unknown])[] = [];
  const add = (element: unknown): void => {
    const pair = asPair(element);
    pairs[index.slotOf(pair[0])] = pair;
  };
  return {
    add,
    partial: () => pairs,
    merge: (partial) => (partial as unknown[]).forEach(add),
    result: () => ({ value: new Map(pairs) }),
  };
}

function lookingUp(key: unknown): Summarizer {
  const wanted = canonicalText(key);
  const found: unknown[] = [];
  return {
    add: (element) => {
      const [own, value] = asPair(element);
      if (own === key || canonicalText(own) === wanted) found.push(value);
    },
    partial: () => found,
    merge: (partial) => {
      for (const value of partial as unknown[]) found.push(value);
    },
    result: () => ({ value: found }),
  };
}

function whenSettled(value: unknown, use: (settled: unknown) => void): unknown {
  return value instanceof Promise ? value.then(use) : use(value);
}
