import { UnsupportedValueError } from "../../codec/column.ts";
import { shred } from "../../codec/shred.ts";
import type { RowSchema } from "../../dataset/plan.ts";
import { Pace } from "../../model/pace.ts";
import { encodeFrame } from "../frames.ts";
import type { AdditionLog } from "../recall/additions.ts";
import { KEPT, type Report } from "../stage.ts";
import type { Batch, Input, StepScope, TaskScope } from "./scope.ts";
import { StepOutput } from "./step-output.ts";

/** Well below what Cassandra takes in one write, and small enough for a trace to fetch for one element. */
const CHUNK_BYTES = 512 * 1024;
const CHUNK_ELEMENTS = 1_000_000;
/** How stale a live reader's view may be, and how much finished work a crash may lose. */
const PUBLISH_MS = 400;

/** Records the batches of all the steps of one task. Their chunks are closed together, as one frame. */
export class TaskOutput {
  readonly steps: StepOutput[] = [];
  private readonly task: TaskScope;
  private readonly timer: NodeJS.Timeout;
  private sending: Promise<unknown> = Promise.resolve();
  private unflushed = 0;
  /** Whether elements have been flushed that no progress report has counted. */
  private unpublished = false;
  private readonly pace = new Pace();

  constructor(task: TaskScope) {
    this.task = task;
    // A failure to send stays in `sending`, and reaches the task when it next flushes.
    this.timer = setInterval(() => this.hasNews && this.flush({ progress: true }).catch(() => {}), PUBLISH_MS);
  }

  /** Passes a step's batches on once they are recorded. Whatever the step throws becomes its failure. */
  record(
    batches: AsyncIterable<Batch>,
    scope: StepScope,
    schema: RowSchema | undefined,
    additions?: AdditionLog,
  ): AsyncIterable<Input> {
    const output = new StepOutput(scope, schema, this.steps.at(-1), additions);
    this.steps.push(output);
    return this.recorded(batches, output);
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    await this.flush({ progress: false });
  }

  private get hasNews(): boolean {
    return this.unflushed > 0 || this.task.pending.size > 0 || this.unpublished;
  }

  private async *recorded(batches: AsyncIterable<Batch>, output: StepOutput): AsyncGenerator<Input> {
    let last: Batch | undefined;
    try {
      for await (const batch of batches) {
        if (batch.values.length === 0) continue;
        last = batch;
        const input = output.add(await output.prepare(batch));
        this.unflushed += batch.values.length;
        yield input;
        if (output === this.steps[0] || output.size >= 2 * CHUNK_BYTES) await this.pause();
      }
      output.ended = true;
    } catch (error) {
      blame(error, last, output.scope);
    }
  }

  /** Between two batches of the first step no page is waiting for its children, so chunks end best there. */
  private async pause(): Promise<void> {
    const full =
      this.unflushed >= CHUNK_ELEMENTS * this.steps.length || this.steps.some(({ size }) => size >= CHUNK_BYTES);
    if (full) await this.flush({ progress: false });
    await this.pace.next();
  }

  private flush({ progress }: { progress: boolean }): Promise<unknown> {
    const { host, pending } = this.task;
    const closed = this.steps.map((output) => ({ step: output.scope.step.id, ...output.flush() }));
    const kept = closed.flatMap(({ step, kept: bytes }) => (bytes ? [{ step, bytes }] : []));
    const frame = kept.length > 0 ? encodeFrame(kept) : undefined;
    const reports: Report[] = [...closed.flatMap((each) => each.reports), ...pending.values()];
    this.unpublished ||= this.unflushed > 0;
    if (progress && this.unpublished) {
      const outcomes = this.steps.map((output) => ({ ...output.outcome([]), complete: false }));
      reports.push({ kind: "progress", outcomes });
      this.unpublished = false;
    }
    pending.clear();
    this.unflushed = 0;
    this.sending = this.sending.then(async () => {
      if (frame) await host.write(KEPT, frame);
      if (reports.length > 0) await host.report(reports);
    });
    return this.sending;
  }
}

/** Names the input whose output could not be recorded, where the batch's lineage tells it. */
function blame(error: unknown, batch: Batch | undefined, scope: StepScope): void {
  const edges = batch?.edges[0];
  if (error instanceof UnsupportedValueError && batch?.from && (edges?.kind === "same" || edges?.kind === "fanOut")) {
    let output = batch.values.findIndex((value) => !canBeRecorded(value));
    let input = edges.kind === "same" ? output : 0;
    if (edges.kind === "fanOut") for (; output >= edges.counts[input]; input++) output -= edges.counts[input];
    const ordinal = edges.first + input;
    if (output >= 0) {
      scope.failOn(error, batch.from.values[ordinal - batch.from.first], ordinal);
      return;
    }
  }
  scope.fail(error);
}

function canBeRecorded(value: unknown): boolean {
  try {
    shred([value], []);
    return true;
  } catch {
    return false;
  }
}
