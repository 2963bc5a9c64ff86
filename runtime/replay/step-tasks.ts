import { readPages } from "../codec/pages.ts";
import { shred } from "../codec/shred.ts";
import { decodeValue, encodeValue } from "../codec/single-value.ts";
import { ValueChunkWriter } from "../codec/value-chunk-writer.ts";
import { errorRecord } from "../engine/error-record.ts";
import { encodeFrame, readFrames } from "../engine/frames.ts";
import {
  type BlockAddress,
  type Failure,
  type Feed,
  KEPT,
  type KeptPartition,
  type Report,
  type Stage,
  type StageStep,
} from "../engine/stage.ts";
import { TaskRunner } from "../engine/task/task-runner.ts";
import type { ProgramRecord, StepRecord } from "../model/records.ts";
import type { ProgramStep } from "../programs/job.ts";
import type { JobScope } from "../programs/queue/program-queue.ts";
import { type Link, PageLinks } from "../query/links.ts";
import { StepStopped } from "./findings.ts";
import type { Sandbox, Scripts } from "./sandbox.ts";
import { type StoredWork, stageOf } from "./stored-work.ts";

const PAGE = 1024;
/** Stands for the parent in frames. No step has this id. */
const GIVEN = 0;

/** An element that came out again. Its links count within what its task was given. */
export interface Made {
  value: unknown;
  links: Link[];
}

/** Runs one step's stored work through the engine's own task runner, on this thread and with its blocks in memory. */
export class StepTasks {
  /** The programs that ran, failed ones too. */
  readonly programs: ProgramRecord[] = [];
  private readonly step: StepRecord;
  private readonly work: StoredWork;
  private readonly scripts: Scripts;
  private readonly sandbox: Sandbox;
  private readonly program: ProgramStep | undefined;
  private readonly runner: TaskRunner;
  private readonly blocks = new Map<string, Uint8Array[]>();
  private readonly halting = new AbortController();
  private stages = 0;

  constructor(step: StepRecord, work: StoredWork, scripts: Scripts, sandbox: Sandbox, program?: ProgramStep) {
    this.program = program;
    this.step = step;
    this.work = work;
    this.scripts = scripts;
    this.sandbox = sandbox;
    const { baseDir, scriptDir } = scripts;
    const folders = { cwd: baseDir, workspace: sandbox.workspace, repository: undefined, baseDir, scriptDir };
    const setting = { runId: step.runId, provenance: true, keepGoing: false, resume: false, parallelism: 1 };
    this.runner = new TaskRunner({ ...setting, ...folders, replaying: true }, sandbox.contents);
  }

  /** Keeps values for one task to read, as if its parent had made them. */
  give(values: readonly unknown[], partition = 0): KeptPartition {
    const frames: Uint8Array[] = [];
    for (let start = 0; start < values.length; start += PAGE) {
      const page = values.slice(start, start + PAGE);
      const writer = new ValueChunkWriter({ compress: false });
      writer.add(shred(page, []), page.length);
      frames.push(encodeFrame([{ step: GIVEN, bytes: writer.finish() }]));
    }
    const blocks = { stage: ++this.stages, partition, channel: KEPT };
    this.blocks.set(keyOf(blocks), frames);
    return { step: GIVEN, partition, blocks };
  }

  /** `shared` holds the groups that a program was given as `with`. */
  async run(feed: Feed, partition = 0, shared: unknown[] = []): Promise<Made[]> {
    const step = await this.stageStep();
    step.shared = shared.map((group) => ({ bytes: encodeValue(group), partition: 0 }));
    const flows = this.work.operation.kind === "program";
    const { stage, reports } = await this.runTask(stageOf([step], undefined, flows), feed, partition);
    const values: unknown[] = [];
    const frames = this.take({ stage, partition, channel: KEPT });
    for await (const page of readFrames(frames, step.id, this.sandbox.contents))
      for (const value of page) values.push(value);
    const made: Made[] = [];
    for (const report of reports) {
      if (report.kind !== "chunk" || report.holds !== "lineage") continue;
      for (const page of readPages(report.bytes).pages) {
        const links = new PageLinks(page);
        for (let at = 0; at < page.count; at++) made.push({ value: values[made.length], links: [...links.of(at)] });
      }
    }
    return made;
  }

  /** Shuffles into one partition. Each side is a list of partitions, which arrive in that order. */
  async shuffle(sides: unknown[][][]): Promise<Made[]> {
    const addresses: BlockAddress[][] = sides.map(() => []);
    for (const [side, partitions] of sides.entries()) {
      for (const [partition, values] of partitions.entries()) {
        const sink = { kind: "shuffle", step: await this.stageStep(), side, partitions: 1 } as const;
        const feed = { kind: "parent", from: this.give(values, partition), offset: 0 } as const;
        const { stage } = await this.runTask(stageOf([], sink), feed, partition);
        addresses[side].push({ stage, partition, channel: 0 });
      }
    }
    return this.run({ kind: "shuffle", sides: addresses });
  }

  /** Lets a transformer clean up. */
  async close(): Promise<void> {
    await this.runner.endStage(stageOf().id);
  }

  private async stageStep(): Promise<StageStep> {
    const { id, name, parents } = this.step;
    const work = { kind: "pinned", value: { operation: this.scripts.relocate(await this.work.restore()) } } as const;
    return { id, name, parents, work, program: this.program, recorded: "lineage", kept: true, versioned: false };
  }

  private async runTask(plan: Stage, feed: Feed, partition: number): Promise<{ stage: number; reports: Report[] }> {
    const stage = ++this.stages;
    const reports: Report[] = [];
    const { cancel } = this.sandbox;
    const halt = AbortSignal.any([this.halting.signal, cancel]);
    const scope: JobScope = { halt, cancel, earlier: async () => ({ kind: "none", reasons: [] }) };
    const { failures } = await this.runner.run(
      plan,
      { partition, start: 0, feed, again: false, partial: false },
      {
        attempt: 1,
        // A table is written in several passes over its rows.
        read: (address) => (feed.kind === "concatenate" ? (this.blocks.get(keyOf(address)) ?? []) : this.take(address)),
        write: (channel, bytes) => {
          const key = keyOf({ stage, partition, channel });
          this.blocks.set(key, [...(this.blocks.get(key) ?? []), bytes]);
        },
        report: async (more) => void reports.push(...more),
        runJob: (job, client) => this.sandbox.queue.run(job, client, scope),
        failed: () => this.halting.abort(),
        halt: this.halting.signal,
        cancel: this.sandbox.cancel,
      },
    );
    for (const report of reports)
      if (report.kind === "task" && report.record.program) this.programs.push(report.record.program);
    this.sandbox.cancel.throwIfAborted();
    if (failures.length > 0) throw this.stopped(failures[0]);
    return { stage, reports };
  }

  private take(address: BlockAddress): Uint8Array[] {
    const blocks = this.blocks.get(keyOf(address)) ?? [];
    this.blocks.delete(keyOf(address));
    return blocks;
  }

  private stopped({ cause, subject }: Failure): StepStopped {
    const { message } = errorRecord(decodeValue(cause, this.sandbox.contents));
    return new StepStopped({
      kind: "failed",
      message: `The step now fails${subject ? ` on ${subject}` : ""}: ${message}`,
    });
  }
}

function keyOf({ stage, partition, channel }: BlockAddress): string {
  return `${stage}/${partition}/${channel}`;
}
