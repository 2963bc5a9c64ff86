import type { Column } from "../../codec/column.ts";
import { preview } from "../../codec/json.ts";
import type { Edges } from "../../codec/lineage-chunk.ts";
import { encodeValue } from "../../codec/single-value.ts";
import type { WrittenPage } from "../../codec/value-chunk-writer.ts";
import type { Contents } from "../../files/contents.ts";
import { FileGroup } from "../../files/file-group.ts";
import { Pace } from "../../model/pace.ts";
import type { InputFile } from "../../model/records.ts";
import { Semaphore } from "../../model/semaphore.ts";
import { readFrames } from "../frames.ts";
import type { Secrets } from "../secrets.ts";
import type { Failure, KeptPartition, Report, RunSetting, Stage, StageStep, Task, TaskHost } from "../stage.ts";
import { encodeCause } from "./encode-cause.ts";
import { OwnTime } from "./own-time.ts";
import type { Transformers } from "./transformers.ts";

/** An operator closes a batch at about this many elements, when the size is its to choose. */
export const BATCH = 8192;

/** Elements that a step has made, with where they came from. */
export interface Batch {
  values: unknown[];
  edges: Edges[];
  /** The batch that the first of the edges points into, when those are `same` or `fanOut`. */
  from?: Input;
  /** Set when the values are inputs of `from`, handed on as they were. */
  unchanged?: boolean;
  utf8?: Uint8Array;
  delimiter?: string;
  /** For a program's output, which is a batch of one. `given` has the content id of each path that it started with. */
  program?: { task: string; command: string[]; reused: boolean; given: Map<string, string> };
  /** Set when every file of the groups is new here. `originals` are those on disk. */
  made?: { originals?: InputFile[][] };
}

/** What a group is known by, apart from its files. */
export type Label = Pick<FileGroup, "name" | "extraInfo">;

/** Elements that have been recorded, as the next step gets them. The array must not be changed. */
export interface Input {
  values: readonly unknown[];
  /** The ordinal of the first. */
  first: number;
  page?: WrittenPage;
  /** The values as they were recorded, if they were. */
  column?: Column;
}

export type Inputs = AsyncIterable<Input>;

/** Waits for room, and gives the function that makes room again. */
export type Gate = () => Promise<() => void>;

/** What the steps of one attempt at one task share. */
export interface TaskScope extends Task {
  setting: RunSetting;
  stage: Stage;
  host: TaskHost;
  attempt: string;
  contents: Contents;
  secrets: Secrets;
  transformers: Transformers;
  /** By step. All the stage's tasks on this thread share them. */
  gates: Map<number, Gate>;
  failures: Failure[];
  /** Reports that go out with the next chunks. One under the same key replaces an earlier one. */
  pending: Map<string, Report>;
}

/** One step in one task: where its failures go, and whether it saw all that it should have. */
export class StepScope {
  readonly task: TaskScope;
  readonly step: StageStep;
  readonly partition: number;
  readonly time = new OwnTime();
  /** The encoded labels of the groups that would have come out, but for a failure here. */
  readonly lost: Uint8Array[] = [];
  /** How many inputs had results from an earlier run, and how many outputs those are. */
  readonly recalled = { inputs: 0, outputs: 0 };
  /** Set when a join found no key on both of its sides. */
  unmatched = false;
  /** The step before this one, if it runs in the same task. */
  private readonly before: StepScope | undefined;
  private unfinished = false;

  constructor(task: TaskScope, step: StageStep, before: StepScope | undefined) {
    this.task = task;
    this.step = step;
    this.partition = task.partition;
    this.before = before;
  }

  /** True once nothing new should start. An operator that stops for it calls `cutShort`. */
  get halted(): boolean {
    const { host, setting, failures } = this.task;
    return host.halt.aborted || (failures.length > 0 && !setting.keepGoing);
  }

  /** True if nothing has been lost so far, here or before. */
  get whole(): boolean {
    return !this.unfinished && (this.before?.whole ?? true);
  }

  cutShort(): void {
    this.unfinished = true;
  }

  /** Notes that the step failed on one input of the parent's same partition, or of the place given. */
  failOn(error: unknown, value: unknown, ordinal: number, place: Partial<NonNullable<Failure["element"]>> = {}): void {
    const element = { step: this.step.parents[0], partition: this.partition, ordinal, ...place };
    this.fail(error, { element, subject: this.subjectOf(value) });
    if (value instanceof FileGroup) this.lose(value);
  }

  lose({ name, extraInfo }: Label): void {
    this.lost.push(encodeValue({ name, extraInfo }));
  }

  /** Tells the user of something that is no failure. */
  notice(text: string): void {
    const step = this.step.id;
    this.task.pending.set(`${step}/notice/${text}`, { kind: "notice", step, text });
  }

  subjectOf(value: unknown): string {
    return value instanceof FileGroup ? value.name : preview(value, 60);
  }

  fail(error: unknown, input: Pick<Failure, "element" | "subject"> = {}): Failure {
    this.unfinished = true;
    const { failures, host, setting } = this.task;
    const failure = { step: this.step.id, ...input, cause: encodeCause(error) };
    failures.push(failure);
    if (failures.length === 1 && !setting.keepGoing) host.failed();
    return failure;
  }

  /** Bounds how many of the step's elements are in hand at once on this thread, in all of its partitions. */
  gate(width: number): Gate {
    const gate = this.task.gates.get(this.step.id) ?? gateOf(width);
    this.task.gates.set(this.step.id, gate);
    return gate;
  }
}

export async function* readKept({ step, blocks }: KeptPartition, task: TaskScope): AsyncGenerator<Input> {
  let first = 0;
  for await (const values of readFrames(task.host.read(blocks), step, task.contents)) {
    yield { values, first };
    first += values.length;
  }
}

function gateOf(width: number): Gate {
  const [room, pace] = [new Semaphore(width), new Pace()];
  return async () => {
    const leave = await room.acquire();
    await pace.next();
    return leave;
  };
}
