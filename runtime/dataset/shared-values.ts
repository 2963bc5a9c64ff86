import { InputError } from "../model/errors.ts";

/** A value that is sent to each worker once, however many steps and tasks read it. */
export class Broadcast<T> {
  readonly value: T;

  /** @internal Broadcasts come from `ctx.broadcast`. */
  constructor(value: T) {
    this.value = value;
  }
}

/** A sum that step functions add to. Each element counts once, however often its task is tried. */
export class Accumulator {
  readonly #add: (amount: number) => void;
  readonly #read: () => number;

  /** @internal Accumulators come from `ctx.accumulator`. */
  constructor(add: (amount: number) => void, read: () => number = refuseToRead) {
    this.#add = add;
    this.#read = read;
  }

  add(amount: number): void {
    if (typeof amount !== "number")
      throw new InputError(`An accumulator adds numbers, and was given a ${typeof amount}.`);
    this.#add(amount);
  }

  get value(): number {
    return this.#read();
  }
}

/** A list that step functions add to. Each element's items count once, however often its task is tried. */
export class CollectionAccumulator<T> {
  readonly #add: (item: unknown) => void;
  readonly #read: () => T[];

  /** @internal These come from `ctx.collectionAccumulator`. */
  constructor(add: (item: unknown) => void, read: () => T[] = refuseToRead) {
    this.#add = add;
    this.#read = read;
  }

  /** Adds a copy of the item. */
  add(item: T): void {
    this.#add(item);
  }

  /** The items by step, then by partition, then as they were added. The script's own come last. */
  get value(): T[] {
    return this.#read();
  }
}

function refuseToRead(): never {
  throw new InputError("A step's function can add to an accumulator, but only the script can read its value.");
}
