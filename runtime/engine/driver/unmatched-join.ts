import { KeyIndex } from "../keys.ts";
import { likenessOf, spelt } from "../lookalike-keys.ts";
import { Rows } from "../shuffle/rows.ts";
import type { Run } from "./run.ts";
import { allPartitions, type StepState } from "./step-state.ts";

/** So many keys of the first side are compared. They are held in the driver's memory. */
const MAX_KEYS = 200_000;

/**
 * Tells the user when no key of a finished join had a partner, and some only look alike. Such keys go to different
 * partitions, so no task can see that. A join in which any key matched costs nothing here.
 */
export async function explainUnmatched(step: StepState, run: Run): Promise<void> {
  if (step.unmatched?.size !== step.record.partitions) return;
  step.unmatched = undefined;
  const lefts = new Map<string, unknown>();
  for await (const keys of keysOf(step, 0, run)) {
    for (const key of keys) lefts.set(likenessOf(key), key);
    if (lefts.size >= MAX_KEYS) break;
  }
  if (lefts.size === 0) return;
  for await (const keys of keysOf(step, 1, run)) {
    const at = keys.findIndex((key) => lefts.has(likenessOf(key)));
    if (at === -1) continue;
    const [left, right] = step.parents.map(({ record }) => record.name);
    run.recorder.notice(
      `Step "${step.record.name}" matched no key: "${left}" has ${spelt(lefts.get(likenessOf(keys[at])))} and ` +
        `"${right}" has ${spelt(keys[at])}, which differ only by blanks or type. Trim or convert the keys of one side.`,
    );
    // A resumed run must say so too.
    for (const { record } of step.done.values()) {
      run.recorder.partition(Object.assign(record, { notReusable: "it matched no key" }));
    }
    return;
  }
}

/** The distinct keys of each block that one side sent. */
async function* keysOf(step: StepState, side: number, { executor, contents }: Run): AsyncGenerator<unknown[]> {
  for (const channel of allPartitions(step)) {
    for (const writer of step.shuffled?.sides[side] ?? []) {
      for await (const block of executor.read({ ...writer, channel })) {
        const index = new KeyIndex();
        index.slotsOf(Rows.decode(block, contents).keys);
        yield index.keys;
      }
    }
  }
}
