import { type Class, standIn } from "../../codec/classes.ts";
import { decodeValue } from "../../codec/single-value.ts";
import { Accumulator, Broadcast, CollectionAccumulator } from "../../dataset/shared-values.ts";
import type { Contents } from "../../files/contents.ts";
import { keptState, sharing } from "../../functions/kept-state.ts";
import { restore, restoreWatched } from "../../functions/restore.ts";
import type { RestoreHooks, Shipment } from "../../functions/shipment.ts";
import { SHARED_EXPORTS } from "../shared-exports.ts";
import type { Stage, StepWork, Work } from "../stage.ts";
import type { TokenData } from "../tokens.ts";
import { collected, Tally } from "./tally.ts";

/** Turns shipments back into functions, for one run in one worker. */
export class WorkRestorer {
  private readonly contents: Contents;
  private readonly broadcasts = new Map<number, Promise<Broadcast<unknown>>>();
  private readonly classes = new Map<string, Promise<unknown>>();

  constructor(contents: Contents) {
    this.contents = contents;
  }

  /** Each call gives its own copy of what the functions capture, so no task sees what another did to it. */
  async work(work: Work, stage: Stage, tally: Tally): Promise<{ work: StepWork; keptState(): boolean }> {
    if (work.kind === "pinned") return { work: work.value, keptState: () => true };
    const { value, restored: made } = await restoreWatched(work.shipment, this.hooksFor(stage, tally));
    const restored = value as StepWork;
    for (const { type, keys } of restored.classes ?? []) for (const key of keys) standIn(type, key);
    return { work: restored, keptState: () => keptState(made) };
  }

  /** An earlier task may have put a newer class in the place of one, so each task starts from the run's own. */
  async loadClasses(stage: Stage): Promise<void> {
    for (const [key, shipment] of stage.classes) {
      if (!this.classes.has(key)) this.classes.set(key, this.restore(shipment, stage));
      standIn((await this.classes.get(key)) as Class, key);
    }
  }

  private restore(shipment: Shipment, stage: Stage): Promise<unknown> {
    return restore(shipment, this.hooksFor(stage, new Tally()));
  }

  private hooksFor(stage: Stage, tally: Tally): RestoreHooks {
    return { valueFor: (data) => this.valueFor(data as TokenData, stage, tally) };
  }

  private valueFor(token: TokenData, stage: Stage, tally: Tally): unknown {
    switch (token.kind) {
      case "accumulator":
        return new Accumulator((amount) => tally.add(token.id, amount));
      case "collection":
        return new CollectionAccumulator((item) => tally.append(token.id, collected(item)));
      case "broadcast":
        return this.broadcast(token.id, stage);
      case "group":
        return decodeValue(token.bytes, this.contents);
      case "export":
        return SHARED_EXPORTS.get(token.name);
    }
  }

  private broadcast(id: number, stage: Stage): Promise<Broadcast<unknown>> {
    const shipment = stage.broadcasts.get(id);
    if (shipment === undefined) throw new Error(`Broadcast ${id} did not come with its stage.`);
    const found =
      this.broadcasts.get(id) ??
      restoreWatched(shipment, this.hooksFor(stage, new Tally())).then(({ value, restored }) =>
        sharing(new Broadcast(value), restored),
      );
    this.broadcasts.set(id, found);
    return found;
  }
}
