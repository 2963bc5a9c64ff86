import type { StepRecord } from "../../model/records.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import { ownCauses, type Side } from "./causes.ts";
import { matchSteps } from "./match-steps.ts";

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

const HIDDEN = " (in an ignored step before it)";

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
