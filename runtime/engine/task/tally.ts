import { AsyncLocalStorage } from "node:async_hooks";
import { assemble } from "../../codec/assemble.ts";
import { shred } from "../../codec/shred.ts";
import { encodeValue } from "../../codec/single-value.ts";
import type { FileGroup } from "../../files/file-group.ts";
import { InputError } from "../../model/errors.ts";
import type { Accumulated } from "../../model/records.ts";
import type { AdditionLog } from "../recall/additions.ts";
import { portable } from "./encode-cause.ts";

const drafts = new AsyncLocalStorage<Draft>();

/** What the functions of one step have added to accumulators in one task. */
export class Tally {
  /** Set where it must be known which input added what. */
  log: AdditionLog | undefined;
  private readonly sums = new Map<number, number>();
  private readonly lists = new Map<number, unknown[]>();

  add(accumulator: number, amount: number): void {
    const draft = drafts.getStore()?.standingInFor(this);
    if (draft) return void draft.add(accumulator, amount);
    this.log?.note(accumulator, amount);
    this.sums.set(accumulator, (this.sums.get(accumulator) ?? 0) + amount);
  }

  append(accumulator: number, item: unknown): void {
    const draft = drafts.getStore()?.standingInFor(this);
    if (draft) return void draft.append(accumulator, item);
    this.log?.note(accumulator, Number.NaN);
    const list = this.lists.get(accumulator) ?? [];
    this.lists.set(accumulator, list);
    list.push(item);
  }

  takeOver(other: Tally): void {
    for (const [id, sum] of other.sums) this.add(id, sum);
    for (const [id, items] of other.lists) for (const item of items) this.append(id, item);
    other.clear();
  }

  drain(): Accumulated {
    const asText = (items: unknown[]): string => Buffer.from(encodeValue(items)).toString("base64");
    const lists: Accumulated = [...this.lists].map(([id, items]) => [id, asText(items)]);
    const added = [...this.sums, ...lists];
    this.clear();
    return added;
  }

  private clear(): void {
    this.sums.clear();
    this.lists.clear();
  }
}

/** Additions that may have to be taken back, as those of an attempt at a program. A step's jobs overlap, so each has one. */
export class Draft {
  private readonly added = new Tally();
  private target: Tally | undefined;

  /** What `work` adds, also after it has waited, goes to the draft. */
  during<T>(work: () => T): T {
    return drafts.run(this, work);
  }

  standingInFor(tally: Tally): Tally | undefined {
    if (tally === this.added) return undefined;
    this.target = tally;
    return this.added;
  }

  discard(): void {
    this.added.drain();
  }

  keep(): void {
    drafts.exit(() => this.target?.takeOver(this.added));
  }
}

/** An item as it stands when it is added. One that cannot travel fails there, where the element is known. */
export function collected(item: unknown): unknown {
  const groups: FileGroup[] = [];
  const column = shred([item instanceof Error ? portable(item) : item], groups);
  if (groups.length > 0) throw new InputError("An accumulator cannot hold a file group. Add the group's name.");
  return assemble(column, 1, undefined)[0];
}
