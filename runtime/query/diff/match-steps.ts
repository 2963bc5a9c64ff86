import type { StepRecord } from "../../model/records.ts";

/**
 * For each step of `after`, the step of `before` that plays its part. Named steps go by name. The others go by what
 * they do and what they read, the surest signs first, so a step that is put in does not shift those behind it.
 */
export function matchSteps(before: StepRecord[], after: StepRecord[]): Map<StepRecord, StepRecord> {
  const matches = new Map<StepRecord, StepRecord>();
  const idsBefore = new Map<number, number>();
  const free = new Set(before);
  const alike: Sign = (a, b) => a.named === b.named && (a.named ? a.name === b.name : a.op === b.op);
  const code: Sign = (a, b) => a.op === b.op && a.digests.code === b.digests.code;
  const data: Sign = (a, b) => a.digests.captured === b.digests.captured && a.digests.options === b.digests.options;
  const parents: Sign = (a, b) => a.parents.join() === b.parents.map((id) => idsBefore.get(id) ?? "?").join();
  const readers = new Map(after.map(({ id }): [number, StepRecord[]] => [id, []]));
  for (const step of after) for (const parent of step.parents) readers.get(parent)?.push(step);
  const children: Sign = (a, b) =>
    readers.get(b.id)?.some((later) => matches.get(later)?.parents.includes(a.id)) ?? false;
  const inputs: Sign = (a, b) => a.inputs?.[0]?.contentId === b.inputs?.[0]?.contentId;
  const named: Sign = (a) => a.named;
  const rounds = [
    [code, data, inputs, parents],
    [code, data, inputs],
    [code, children],
    [code, parents],
    [named],
    [parents, children],
    [parents],
    [children],
    [code],
  ];
  for (const signs of rounds) {
    for (const step of after.filter((each) => !matches.has(each))) {
      const found = firstOf(free, (other) => alike(other, step) && signs.every((sign) => sign(other, step)));
      if (found === undefined) continue;
      matches.set(step, found);
      idsBefore.set(step.id, found.id);
      free.delete(found);
    }
  }
  return matches;
}

function firstOf(steps: Set<StepRecord>, fits: (step: StepRecord) => boolean): StepRecord | undefined {
  for (const step of steps) if (fits(step)) return step;
  return undefined;
}

type Sign = (before: StepRecord, after: StepRecord) => boolean;
