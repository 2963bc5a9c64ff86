import * as fs from "node:fs";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { hasCode, ifPresent, writeWhole } from "../../disk/whole-file.ts";
import { type Extent, readExtents } from "../../engine/block-file.ts";
import type { LogReport, Report, StageEnd, TaskResult } from "../../engine/stage.ts";
import type { TaskRecord } from "../../model/records.ts";
import type { Earlier, JobSearch } from "../../programs/job.ts";
import { type Opaque, seal, unseal } from "./messages.ts";

/** What an attempt tells the driver while it runs. None of it makes the attempt count. */
export type AttemptEvent =
  | { kind: "started"; host: string; at: string }
  | { kind: "task"; record: TaskRecord }
  | LogReport
  | { kind: "asks"; id: number; search: JobSearch }
  /** The user's code has failed. The failure itself comes with the result. */
  | { kind: "failed" }
  /** The attempt has no result. `final` is set when another would fare no better. */
  | { kind: "threw"; cause: Uint8Array; final: boolean };

/** `abandon` means that the driver has stopped listening. */
export type Signal = "halt" | "cancel" | "abandon";

export interface AttemptId {
  partition: number;
  number: number;
}

export interface Completion {
  result: TaskResult;
  end: StageEnd;
}

/** Reports for the driver, or typed rows that an executor stores once their attempt has won. */
type Pile = "driver" | "rows";

type Span = [offset: number, size: number];

/** Where the parts of an attempt lie in its data file. bridge.py reads `channels`. */
interface Index {
  number: number;
  channels: Record<number, Span[]>;
  reports: Record<Pile, Span[]>;
  completion?: Span;
}

/**
 * One stage's folder in the workspace. Spark may run a task twice, and a function or program may then give something
 * else. So the first attempt that finishes is committed here, and it alone is ever read.
 *
 *   P.N.events, P.N.data   attempt N at partition P
 *   P.won                  the committed attempt's index; a hard link, which only one attempt can make
 *   P.done                 the same, once all that the attempt stores by itself is in the store
 *   signals/               from the driver to the attempts
 *
 * Files are looked for by listing their folder, since NFS remembers for a while that a name was missing.
 */
export class StageFolder {
  readonly path: string;

  constructor(workspace: string, stage: number) {
    this.path = join(workspace, "stages", String(stage));
  }

  create(): void {
    fs.mkdirSync(join(this.path, "signals"), { recursive: true });
  }

  /** Spark's own attempt numbers start again when it resubmits a stage, so an attempt takes the first free one. */
  begin(partition: number): AttemptWriter {
    for (let number = 1; ; number++) {
      try {
        const id = { partition, number };
        fs.writeFileSync(this.fileOf(id, "events"), "", { flag: "wx" });
        return new AttemptWriter(this, id);
      } catch (error) {
        if (!hasCode(error, "EEXIST")) throw error;
      }
    }
  }

  committed(partition: number): Committed | undefined {
    const path = join(this.path, `${partition}.won`);
    return ifPresent(() => new Committed(this, partition, path));
  }

  markDone(partition: number): void {
    linkOnce(join(this.path, `${partition}.won`), join(this.path, `${partition}.done`));
  }

  list(): { attempts: AttemptId[]; done: number[] } {
    const names = fs.readdirSync(this.path).map((name) => name.split("."));
    return {
      attempts: names.flatMap(([p, n, end]) => (end === "events" ? [{ partition: Number(p), number: Number(n) }] : [])),
      done: names.flatMap(([partition, end]) => (end === "done" ? [Number(partition)] : [])),
    };
  }

  /** The whole events after `offset`, and where the next will start. */
  events(attempt: AttemptId, offset: number): { events: AttemptEvent[]; offset: number } {
    const descriptor = fs.openSync(this.fileOf(attempt, "events"), "r");
    try {
      const bytes = Buffer.alloc(fs.fstatSync(descriptor).size - offset);
      const text = bytes.toString("latin1", 0, fs.readSync(descriptor, bytes, 0, bytes.length, offset));
      const lines: Opaque<AttemptEvent>[] = text.split("\n").slice(0, -1);
      return { events: lines.map(unseal<AttemptEvent>), offset: offset + text.lastIndexOf("\n") + 1 };
    } finally {
      fs.closeSync(descriptor);
    }
  }

  signal(signal: Signal): void {
    fs.writeFileSync(join(this.path, "signals", signal), "");
  }

  signals(): Set<string> {
    return new Set(fs.readdirSync(join(this.path, "signals")));
  }

  answer(attempt: AttemptId, question: number, earlier: Earlier): void {
    writeWhole(this.path, join(this.path, "signals", answerName(attempt, question)), serialize(earlier));
  }

  takeAnswer(attempt: AttemptId, question: number, signals: Set<string>): Earlier | undefined {
    if (!signals.has(answerName(attempt, question))) return undefined;
    const path = join(this.path, "signals", answerName(attempt, question));
    const earlier = deserialize(fs.readFileSync(path));
    fs.rmSync(path);
    return earlier;
  }

  fileOf({ partition, number }: AttemptId, kind: "events" | "data" | "index"): string {
    return join(this.path, `${partition}.${number}.${kind}`);
  }
}

export class AttemptWriter {
  readonly id: AttemptId;
  private readonly folder: StageFolder;
  private readonly index: Index;
  private data: number | undefined;
  private size = 0;

  constructor(folder: StageFolder, id: AttemptId) {
    this.folder = folder;
    this.id = id;
    this.index = { number: id.number, channels: {}, reports: { driver: [], rows: [] } };
    this.data = fs.openSync(folder.fileOf(id, "data"), "wx");
  }

  tell(...events: AttemptEvent[]): void {
    if (events.length === 0) return;
    fs.appendFileSync(this.folder.fileOf(this.id, "events"), events.map((event) => `${seal(event)}\n`).join(""));
  }

  write(channel: number, bytes: Uint8Array): void {
    this.index.channels[channel] ??= [];
    this.index.channels[channel].push(this.append(bytes));
  }

  report(pile: Pile, reports: Report[]): void {
    if (reports.length > 0) this.index.reports[pile].push(this.append(serialize(reports)));
  }

  /** Does nothing if another attempt was first. Blocks that the driver gives have no result. */
  commit(completion?: Completion): void {
    if (completion) this.index.completion = this.append(serialize(completion));
    this.close();
    const index = this.folder.fileOf(this.id, "index");
    fs.writeFileSync(index, JSON.stringify(this.index));
    linkOnce(index, join(this.folder.path, `${this.id.partition}.won`));
  }

  close(): void {
    const { data } = this;
    this.data = undefined;
    if (data !== undefined) fs.closeSync(data);
  }

  private append(bytes: Uint8Array): Span {
    if (this.data === undefined) throw new Error("An attempt wrote after it had ended.");
    fs.writeFileSync(this.data, bytes);
    this.size += bytes.length;
    return [this.size - bytes.length, bytes.length];
  }
}

/** The attempt that counts for one partition. */
export class Committed {
  readonly number: number;
  readonly paths: { index: string; data: string };
  private readonly index: Index;

  constructor(folder: StageFolder, partition: number, index: string) {
    this.index = JSON.parse(fs.readFileSync(index, "utf8"));
    this.number = this.index.number;
    this.paths = { index, data: folder.fileOf({ partition, number: this.number }, "data") };
  }

  blocks(channel: number): Iterable<Uint8Array> {
    return this.read(this.index.channels[channel] ?? []);
  }

  *reports(pile: Pile): Generator<Report[]> {
    for (const bytes of this.read(this.index.reports[pile])) yield deserialize(bytes);
  }

  completion(): Completion {
    const [bytes] = this.read(this.index.completion ? [this.index.completion] : []);
    return deserialize(bytes);
  }

  private read(spans: Span[]): Iterable<Uint8Array> {
    return readExtents(spans.map(([offset, size]): Extent => ({ path: this.paths.data, offset, size })));
  }
}

/** For a task that is known to have finished. Taking a missing one as empty would lose elements without a word. */
export function committedTask(
  workspace: string,
  { stage, partition }: { stage: number; partition: number },
): Committed {
  const folder = new StageFolder(workspace, stage);
  const committed = folder.committed(partition);
  if (committed) return committed;
  throw new Error(`The output of task ${partition} is missing from ${folder.path}. Is that file system shared?`);
}

function linkOnce(existing: string, name: string): void {
  try {
    fs.linkSync(existing, name);
  } catch (error) {
    if (!hasCode(error, "EEXIST")) throw error;
  }
}

function answerName({ partition, number }: AttemptId, question: number): string {
  return `${partition}.${number}.${question}`;
}
