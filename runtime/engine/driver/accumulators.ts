import { sum } from "../../codec/assemble.ts";
import { decodeValue } from "../../codec/single-value.ts";
import { Accumulator, CollectionAccumulator } from "../../dataset/shared-values.ts";
import type { Accumulated } from "../../model/records.ts";
import { Secrets } from "../secrets.ts";
import { collected } from "../task/tally.ts";

/** The work that added something. A shuffle's first half has one for each side, and `nth` is that or an action's id. */
export interface Adder {
  step: number;
  phase: (typeof PHASES)[number];
  nth?: number;
}

const PHASES = ["shuffle", "step", "action"] as const;
/** Every reader of a run loads the records of its partitions, so they stay small. */
const MAX_STORED_ITEMS = 1 << 20;

/** Tasks end in any order, and the order of a list, like the last digits of a sum, must not depend on that. */
interface Additions<Part> {
  byTasks: { place: number[]; part: Part }[];
  /** From the script's own thread, and from a transformer's `destroy`. */
  others: Part;
}

/** The values of a run's accumulators. */
export class Accumulators {
  private readonly ids = new Map<object, number>();
  private readonly sums: Additions<number>[] = [];
  private readonly collections: Additions<unknown[]>[] = [];
  private readonly counted = new Set<string>();

  sum(initial: number): Accumulator {
    const id = this.ids.size;
    this.sums[id] = { byTasks: [], others: initial };
    const accumulator = new Accumulator(
      (amount) => this.count([[id, amount]]),
      () => sum(inOrder(this.sums[id])),
    );
    this.ids.set(accumulator, id);
    return accumulator;
  }

  collection<T>(): CollectionAccumulator<T> {
    const id = this.ids.size;
    const collection: Additions<unknown[]> = { byTasks: [], others: [] };
    this.collections[id] = collection;
    const accumulator = new CollectionAccumulator<T>(
      (item) => collection.others.push(collected(item)),
      () => inOrder(collection).flat() as T[],
    );
    this.ids.set(accumulator, id);
    return accumulator;
  }

  idOf(accumulator: object): number | undefined {
    return this.ids.get(accumulator);
  }

  /** A partition that is done twice, as after a failure, counts once. */
  count(accumulated: Accumulated, by?: Adder, partition = 0): void {
    if (accumulated.length === 0) return;
    const place = by && [by.step, PHASES.indexOf(by.phase), by.nth ?? 0, partition];
    if (place && this.counted.has(place.join())) return;
    if (place) this.counted.add(place.join());
    for (const [id, added] of accumulated) {
      if (typeof added === "number" && place) this.sums[id].byTasks.push({ place, part: added });
      else if (typeof added === "number") this.sums[id].others += added;
      else if (place) this.collections[id].byTasks.push({ place, part: itemsIn(added) });
      else for (const item of itemsIn(added)) this.collections[id].others.push(item);
    }
  }
}

/** Why a partition's record cannot hold these additions. A later run must then make them again. */
export function obstacleToStoring(accumulated: Accumulated, secrets: readonly string[]): string | undefined {
  const lists = accumulated.flatMap(([, added]) => (typeof added === "string" ? [added] : []));
  if (lists.reduce((size, list) => size + list.length, 0) > MAX_STORED_ITEMS) {
    return "it adds more to an accumulator than is stored";
  }
  const holdsSecret = secrets.length > 0 && lists.some((list) => new Secrets(secrets).foundIn(itemsIn(list)));
  return holdsSecret ? "it adds a secret to an accumulator, which is not stored" : undefined;
}

function itemsIn(list: string): unknown[] {
  return decodeValue(Buffer.from(list, "base64")) as unknown[];
}

function inOrder<Part>({ byTasks, others }: Additions<Part>): Part[] {
  byTasks.sort((a, b) => a.place.map((rank, at) => rank - b.place[at]).find(Boolean) ?? 0);
  return [...byTasks.map(({ part }) => part), others];
}
