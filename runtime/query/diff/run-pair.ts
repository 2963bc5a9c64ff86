import type { StepRecord } from "../../model/records.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import { ownCauses, type Side } from "./causes.ts";

const HIDDEN = " (in an ignored step before it)";

/** Two runs with their steps matched. An ignored step is never shown, so its changes count for those that read it. */
export class RunPair {
  readonly before: RunReader;
  readonly after: RunReader;
  readonly #matches: Map<StepRecord, StepRecord>;
  readonly #kept: Set<StepRecord>;

  constructor(before: RunReader, after: RunReader) {
    this.before = before;
    this.after = after;
    const [hidden, shown] = [true, false].map((ignored) => (step: StepRecord) => step.ignored === ignored);
    const all = [...matchSteps(before.steps, after.steps)];
    this.#matches = new Map(all.filter((steps) => steps.every(hidden) || steps.every(shown)));
    this.#kept = new Set(this.#matches.values());
  }

  /** A step of the later run, and its match. */
  sides(step: StepRecord): [Side | undefined, Side] {
    const earlier = this.#matches.get(step);
    return [earlier && { reader: this.before, step: earlier }, { reader: this.after, step }];
  }

  removed(): StepRecord[] {
    return this.before.steps.filter((step) => !step.ignored && !this.#kept.has(step));
  }

  async causes(step: StepRecord, sameElements: boolean): Promise<string[]> {
    const causes = await this.#ownCauses(step, sameElements);
    const seen = new Set([step]);
    for (const each of seen) {
      const own = each === step ? [] : await this.#ownCauses(each, sameElements);
      for (const cause of own) causes.push(cause.endsWith(HIDDEN) ? cause : `${cause}${HIDDEN}`);
      for (const id of this.#matches.has(each) ? each.parents : [])
        if (this.after.step(id).ignored) seen.add(this.after.step(id));
    }
    return [...new Set(causes)];
  }

  async #ownCauses(step: StepRecord, sameElements: boolean): Promise<string[]> {
    const [a, b] = this.sides(step);
    if (a === undefined) return [step.ignored ? `code: ${step.op} was added` : "added"];
    const causes = await ownCauses(a, b, sameElements);
    for (const parent of a.step.parents.map((id) => this.before.step(id))) {
      if (parent.ignored && !this.#kept.has(parent)) causes.push(`code: ${parent.op} was removed${HIDDEN}`);
    }
    return causes;
  }

  /** A cause for each step that it reads which `differs`, or which it reads in only one run or in another place. */
  upstream(step: StepRecord, differs: (parent: StepRecord) => boolean): string[] {
    const earlier = this.#matches.get(step);
    if (earlier === undefined) return [];
    const [then, now] = [shownParents(this.before, earlier), shownParents(this.after, step)];
    const changed = now.filter((parent, at) => differs(parent) || this.#matches.get(parent) !== then[at]);
    const gone = then.filter((parent) => !now.some((each) => this.#matches.get(each) === parent));
    const names = changed.length > 0 ? changed : gone;
    return [...new Set(names.map(({ name }) => `upstream step "${name}"`))];
  }
}

export async function isFinished({ reader, step }: Side): Promise<boolean> {
  const done = (await reader.partitions(step.id)).filter(({ complete }) => complete).length;
  return done > 0 && done >= step.partitions;
}

export function shownParents(reader: RunReader, step: StepRecord): StepRecord[] {
  const shown: StepRecord[] = [];
  const passed = new Set<StepRecord>();
  const waiting = step.parents.toReversed();
  for (let id = waiting.pop(); id !== undefined; id = waiting.pop()) {
    const parent = reader.step(id);
    if (!parent.ignored) shown.push(parent);
    else if (!passed.has(parent)) waiting.push(...parent.parents.toReversed());
    passed.add(parent);
  }
  return shown;
}

/**
 * For each step of `after`, the step of `before` that plays its part. Named steps go by name. The others go by what
 * they do and what they read, the surest signs first, so a step that is put in does not shift those behind it.
 */
function matchSteps(before: StepRecord[], after: StepRecord[]): Map<StepRecord, StepRecord> {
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
