/**
 * Reuse element by element. When no earlier partition fits a `map`, `filter` or `flatMap` whole, the driver looks up each
 * input by its content among those that the same function was given before. The task then runs and records as in a
 * fresh run, and only skips the calls whose results are known. So no id, line number or edge comes from an old record.
 */
import { digestOf } from "../../codec/canonical.ts";
import { regionalSettings } from "../../functions/regional-settings.ts";
import type { Pace } from "../../model/pace.ts";
import type { PartitionRecord } from "../../model/records.ts";
import type { EarlierRuns } from "../driver/recorder.ts";
import type { StepState } from "../driver/step-state.ts";
import { readChunks } from "../frames.ts";
import { HOLDS_SECRET } from "../secrets.ts";
import { type Executor, KEPT, type KeptPartition, type Known } from "../stage.ts";
import { Decoded } from "./decoded.ts";
import { textsOf } from "./earlier-partition.ts";
import { History } from "./history.ts";
import { encodeKnown } from "./known-results.ts";
import { Taken } from "./taken.ts";

/** What a lookup needs of its run. */
interface RecallScope {
  executor: Executor;
  earlier: EarlierRuns;
  pace: Pace;
  nextStage(): number;
}

export class Recall {
  readonly taken = new Taken();
  private readonly decoded = new Decoded();
  private readonly histories = new Map<string, History>();
  /** One partition is looked up at a time, so that the first task starts early and the chunks in hand are its own. */
  private turn: Promise<unknown> = Promise.resolve();

  /** The results that are known for the inputs of one partition of the step. */
  known(step: StepState, inputs: KeptPartition, halt: AbortSignal, run: RecallScope): Promise<Known | undefined> {
    const looking = this.turn.then(() => this.lookUp(step, inputs, halt, run));
    this.turn = looking.catch(() => {});
    return looking;
  }

  private async lookUp(
    step: StepState,
    inputs: KeptPartition,
    halt: AbortSignal,
    run: RecallScope,
  ): Promise<Known | undefined> {
    const { executor, pace } = run;
    const count = step.parents[0].done.get(inputs.partition)?.record.count ?? 0;
    const history = count > 0 && !halt.aborted ? await this.historyOf(step, run) : undefined;
    if (history === undefined || !(await history.isWorthAsking(count * step.record.partitions))) return undefined;
    const known = { blocks: { stage: run.nextStage(), partition: inputs.partition, channel: KEPT }, ms: 0 };
    const blocks = async function* (): AsyncGenerator<Uint8Array> {
      for await (const chunk of readChunks(executor.read(inputs.blocks), inputs.step)) {
        for (let page = 0; page < chunk.pages.length && !halt.aborted; page++) {
          const found = await history.find(textsOf(chunk, page));
          for (const each of found) known.ms += each.kind === "result" ? each.ms : 0;
          yield* encodeKnown(found.map((each) => (each.kind === "result" ? each.result : undefined)));
          await pace.next();
        }
      }
    };
    await executor.put(known.blocks, blocks());
    return halt.aborted ? undefined : known;
  }

  private async historyOf({ definition = "", record }: StepState, { earlier, pace }: RecallScope): Promise<History> {
    let history = this.histories.get(definition);
    if (history === undefined) {
      const today = regionalDigest();
      const runs = (await earlier.work(definition, record.digests)).map((partitions) =>
        partitions.filter(({ outputs }) => (outputs.byElement?.regional ?? today) === today),
      );
      history = new History(runs, { decoded: this.decoded, taken: this.taken, pace });
      this.histories.set(definition, history);
    }
    return history;
  }
}

/** What a finished partition's record says to later runs. They compare inputs, so those must be stored as they were. */
export function byElementOf(
  { parents: [parent] }: StepState,
  partition: number,
  ms: number | undefined,
): PartitionRecord["byElement"] {
  const inputs = parent?.done.get(partition)?.record;
  if (ms === undefined || inputs === undefined || parent.record.ignored || inputs.notReusable === HOLDS_SECRET) {
    return undefined;
  }
  return { ms: Math.round(1000 * ms) / 1000, ...(inputs.holdsDates && { regional: regionalDigest() }) };
}

export function regionalDigest(): string {
  return digestOf(regionalSettings());
}
