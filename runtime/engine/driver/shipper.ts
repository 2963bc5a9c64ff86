import { digestOf } from "../../codec/canonical.ts";
import { preview } from "../../codec/json.ts";
import { shred } from "../../codec/shred.ts";
import { encodeValue } from "../../codec/single-value.ts";
import { timelessBytes } from "../../codec/timeless.ts";
import { Dataset } from "../../dataset/dataset.ts";
import { Accumulator, Broadcast, CollectionAccumulator } from "../../dataset/shared-values.ts";
import { FileGroup } from "../../files/file-group.ts";
import type { capture } from "../../functions/capture.ts";
import type { Capture, Shipment, Token } from "../../functions/shipment.ts";
import { InputError } from "../../model/errors.ts";
import { SHARED_EXPORTS } from "../shared-exports.ts";
import type { TokenData } from "../tokens.ts";
import { Accumulators } from "./accumulators.ts";

export interface Shipped extends Capture {
  /** The broadcasts that the value reaches, by id. */
  broadcasts: Map<number, Shipment>;
  /** The file groups that it reaches. Their bytes must be kept before a worker gets it. */
  groups: FileGroup[];
}

/** Captures a run's functions for its workers, and keeps the values that they share with the script. */
export class Shipper {
  /** The run's classes by key, so that every worker can give instances their methods back. */
  readonly classes = new Map<string, Shipment>();
  /** Objects that only the script may use, such as its context. */
  readonly driverOnly = new WeakSet<object>();
  readonly accumulators = new Accumulators();
  private readonly capture: typeof capture;
  private readonly broadcasts = new Map<Broadcast<unknown>, { id: number; shipped?: Shipped }>();
  private readonly exportNames = new Map([...SHARED_EXPORTS].map(([name, value]) => [value, name]));

  static async open(script: string | undefined): Promise<Shipper> {
    const { capture, prepareToCapture } = await import("../../functions/capture.ts");
    if (script !== undefined) await prepareToCapture(script);
    return new Shipper(capture);
  }

  private constructor(take: typeof capture) {
    this.capture = take;
  }

  broadcast<T>(value: T): Broadcast<T> {
    const broadcast = new Broadcast(value);
    this.broadcasts.set(broadcast, { id: this.broadcasts.size });
    return broadcast;
  }

  /** It may throw `StillLoading`. */
  ship(value: unknown, changing?: ReadonlySet<object>): Shipped {
    for (;;) {
      const met = { broadcasts: new Set<Broadcast<unknown>>(), groups: [] as FileGroup[] };
      const tokenFor = (object: object, variable: string) => this.tokenFor(object, variable, met);
      const captured = this.capture(value, { tokenFor, changing });
      const entries = [...met.broadcasts].map((each) => ({ value: each.value, entry: this.entryOf(each) }));
      // A broadcast's digest is a part of the capture, so the capture is made again once each digest is known.
      const waiting = entries.filter(({ entry }) => entry.shipped === undefined);
      for (const { value: inner, entry } of waiting) entry.shipped = this.ship(inner);
      if (waiting.length > 0) continue;
      const own = { ...captured, broadcasts: new Map(), groups: met.groups };
      return entries.reduce<Shipped>((all, { entry }) => withBroadcast(all, entry), own);
    }
  }

  private tokenFor(
    value: object,
    variable: string,
    met: { broadcasts: Set<Broadcast<unknown>>; groups: FileGroup[] },
  ): (Token & { data: TokenData }) | undefined {
    if (value instanceof Dataset || this.driverOnly.has(value)) {
      const what = value instanceof Dataset ? "a dataset" : "the context";
      throw new InputError(
        `The function uses "${variable}", which is ${what}. Only the script can: join the datasets, or collect first.`,
      );
    }
    if (value instanceof Accumulator || value instanceof CollectionAccumulator) {
      const id = this.accumulators.idOf(value);
      if (id === undefined) throw new InputError(`The accumulator "${variable}" belongs to another run.`);
      const kind = value instanceof Accumulator ? "accumulator" : "collection";
      return { data: { kind, id }, digest: `${kind} ${id}` };
    }
    if (value instanceof Broadcast) {
      met.broadcasts.add(value);
      const { id, shipped } = this.entryOf(value);
      const digest = `broadcast ${shipped?.codeDigest} ${shipped?.capturedDigest}`;
      return { data: { kind: "broadcast", id }, digest, preview: `broadcast ${preview(value.value)}` };
    }
    if (value instanceof FileGroup) {
      const bytes = encodeValue(value, met.groups);
      const digest = digestOf(timelessBytes(shred([value], []), 1));
      return { data: { kind: "group", bytes }, digest, preview: `file group ${value.name}` };
    }
    const name = this.exportNames.get(value);
    return name === undefined ? undefined : { data: { kind: "export", name }, digest: name };
  }

  private entryOf(broadcast: Broadcast<unknown>): { id: number; shipped?: Shipped } {
    const entry = this.broadcasts.get(broadcast) ?? { id: this.broadcasts.size };
    this.broadcasts.set(broadcast, entry);
    return entry;
  }
}

/** A function is as pinned, and as hard to see into, as the broadcasts that it reads. */
function withBroadcast(all: Shipped, { id, shipped }: { id: number; shipped?: Shipped }): Shipped {
  const broadcasts = new Map([...all.broadcasts, ...(shipped?.broadcasts ?? [])]);
  if (shipped?.shipment) broadcasts.set(id, shipped.shipment);
  const pinned = all.pinned ?? shipped?.pinned;
  return {
    ...all,
    broadcasts,
    pinned,
    shipment: pinned ? undefined : all.shipment,
    unseen: all.unseen ?? shipped?.unseen,
    groups: [...all.groups, ...(shipped?.groups ?? [])],
    classes: new Map([...(shipped?.classes ?? []), ...all.classes]),
    mayChangeArguments: all.mayChangeArguments || (shipped?.mayChangeArguments ?? false),
  };
}
