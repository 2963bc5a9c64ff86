/**
 * A set of elements is named by an element's id and the hops from it, such as `RUN:4:0:7~back.RUN.3`: the parents of
 * that element in step 3. `forward` gives children, and `ancestors` goes back over every path to the step. So a fan-in
 * of millions has a short name that a URL can hold.
 */
import { InputError } from "../../model/errors.ts";
import { Marks } from "../../query/marks.ts";
import type { Readers, Selection } from "../../query/readers.ts";
import { walkBackward, walkForward } from "../../query/walk.ts";

export type Direction = "back" | "forward";

/** The nearest elements that readers may see, in one step. */
export interface Neighbours extends Selection {
  set: string;
  /** A step on the way saw many inputs at once. */
  coarse: boolean;
}

const MOST_KEPT = 24;

export class ElementSets {
  private readonly kept = new Map<string, Marks>();

  async resolve(readers: Readers, set: string): Promise<Selection> {
    const last = set.lastIndexOf("~");
    if (last < 0) return readers.element(set);
    const [, hop, runId, id] = /^~(back|forward|ancestors)\.(\w+)\.(\d{1,9})$/.exec(set.slice(last)) ?? [];
    if (hop === undefined) throw new InputError(`"${set}" names no set of elements. Open the element again.`);
    const reader = await readers.run(runId);
    const step = reader.find(`#${id}`);
    const kept = this.kept.get(set);
    if (kept) return { reader, step, marks: kept };
    const from = set.slice(0, last);
    const reached =
      hop === "ancestors"
        ? await walkBackward(readers, await this.resolve(readers, from))
        : await this.neighbours(readers, from, hop as Direction);
    const marks = reached.find((each) => each.step === step)?.marks ?? new Marks();
    await this.keep(readers, set, marks);
    return { reader, step, marks };
  }

  async neighbours(readers: Readers, set: string, direction: Direction): Promise<Neighbours[]> {
    const start = await this.resolve(readers, set);
    const reached = await nearest(readers, start, direction);
    const passedCoarse = reached.some(({ step }) => step.ignored && step.coarse);
    const found: Neighbours[] = [];
    for (const each of reached.filter(({ step }) => !step.ignored)) {
      const name = `${set}~${direction}.${each.step.runId}.${each.step.id}`;
      await this.keep(readers, name, each.marks);
      found.push({ ...each, set: name, coarse: passedCoarse || (direction === "back" ? start : each).step.coarse });
    }
    return found;
  }

  /** A set can change while a run on its way goes on, or when `latest` or a prefix names that run. */
  private async keep(readers: Readers, set: string, marks: Marks): Promise<void> {
    for (const name of runsOfSet(set)) {
      const { run } = await readers.run(name);
      if (run.status === "running" || run.runId !== name) return;
    }
    this.kept.delete(set);
    this.kept.set(set, marks);
    for (const oldest of this.kept.keys()) if (this.kept.size > MOST_KEPT) this.kept.delete(oldest);
  }
}

export function runsOfSet(set: string): string[] {
  const [element, ...hops] = set.split("~");
  return [element.split(":")[0], ...hops.flatMap((hop) => hop.split(".")[1] ?? [])];
}

/** The walk goes on through ignored steps alone. */
async function nearest(readers: Readers, start: Selection, direction: Direction): Promise<Selection[]> {
  const walk = direction === "back" ? walkBackward : walkForward;
  const reached = await walk(readers, start, (step) => step !== start.step && !step.ignored);
  return reached.filter(({ step }) => step !== start.step);
}
