import type { ProgramRecord, TaskRecord } from "../../model/records.ts";
import { EXCERPT_SIDE } from "../../programs/launch/excerpt.ts";
import type { StreamName } from "../../programs/launchers/launcher.ts";
import type { Secrets } from "../secrets.ts";
import type { TaskScope } from "./scope.ts";

/** In characters. Of a longer stream, the log holds this much of the start, and about `TAIL` of the end. */
const HEAD = 32 << 20;
const TAIL = 1 << 20;
const PIECE = 256 << 10;
/** How long text may wait before readers see it. The wait grows, so that a chatty task of days leaves few pieces. */
const FIRST_WAIT_MS = 1000;
const LONGEST_WAIT_MS = 10_000;

/** All that one attempt at a program prints, masked, and reported piece by piece as it comes. */
export class TaskLog {
  readonly id: string;
  private readonly streams: Record<StreamName, StreamLog>;

  constructor(
    task: TaskScope,
    { step, partition, id }: Pick<TaskRecord, "step" | "partition" | "id">,
    encoding?: string,
  ) {
    const open = (stream: StreamName): StreamLog =>
      new StreamLog(task.secrets, encoding, (sequence, text) => {
        const report = { kind: "log", step, partition, task: id, stream, sequence, text } as const;
        task.pending.set(`${step}/${id}/${stream}/${sequence}`, report);
      });
    this.id = id;
    this.streams = { stdout: open("stdout"), stderr: open("stderr") };
  }

  add(stream: StreamName, bytes: Uint8Array): void {
    this.streams[stream].add(bytes);
  }

  /** The program was stopped, and starts anew as the same attempt. */
  restart(): void {
    for (const stream of Object.values(this.streams)) stream.restart();
  }

  /** Gives what the program's record says of the log. A program that was stopped may have been in the middle of a secret. */
  end({ exitCode }: Pick<ProgramRecord, "exitCode">): Pick<ProgramRecord, "logPieces"> {
    const [stdout, stderr] = [this.streams.stdout, this.streams.stderr].map((stream) => stream.end(exitCode === null));
    const from = { stdout: this.streams.stdout.discarded, stderr: this.streams.stderr.discarded };
    return stdout + stderr > 0 ? { logPieces: { stdout, stderr, ...(from.stdout + from.stderr > 0 && { from }) } } : {};
  }
}

export class StreamLog {
  /** How many pieces at the start are of attempts that were discarded. */
  discarded = 0;
  private readonly secrets: Secrets;
  private readonly encoding: string | undefined;
  private readonly report: (sequence: number, text: string) => void;
  private decoder: InstanceType<typeof TextDecoder> | undefined;
  private timer: NodeJS.Timeout | undefined;
  /** Not masked yet. */
  private waiting = "";
  private pieces = 0;
  private reported = 0;
  private tail = "";
  private dropped = 0;

  constructor(secrets: Secrets, encoding: string | undefined, report: StreamLog["report"]) {
    this.secrets = secrets;
    this.encoding = encoding;
    this.report = report;
  }

  add(bytes: Uint8Array): void {
    this.decoder ??= new TextDecoder(this.encoding);
    this.waiting += this.decoder.decode(bytes, { stream: true });
    if (this.waiting.length >= PIECE) this.flush();
    else
      this.timer ??= setTimeout(
        () => this.flush(),
        Math.min(FIRST_WAIT_MS + 50 * this.pieces, LONGEST_WAIT_MS),
      ).unref();
  }

  /** Whoever follows the log has seen the pieces so far, and gets a line below them. Later readers skip them. */
  restart(): void {
    if (this.pieces > this.discarded) this.report(this.pieces++, "\n[The program was started again]\n");
    this.discarded = this.pieces;
    this.decoder = undefined;
    [this.waiting, this.tail, this.reported, this.dropped] = ["", "", 0, 0];
  }

  /** Gives the number of pieces. There are none when the excerpt in the program's record is the whole stream. */
  end(wasCut: boolean): number {
    clearTimeout(this.timer);
    this.waiting += this.decoder?.decode() ?? "";
    if (this.pieces === 0 && this.waiting.length <= 2 * EXCERPT_SIDE && !wasCut) return 0;
    this.flush(wasCut ? undefined : this.waiting.length);
    this.waiting = "";
    if (this.dropped > 0) this.tail = `\n[${this.dropped} characters left out]\n${this.tail}`;
    if (this.tail !== "") this.report(this.pieces++, this.tail);
    this.tail = "";
    this.dropped = 0;
    return this.pieces;
  }

  private flush(length: number = this.secrets.settledLength(this.waiting)): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    const text = this.secrets.text(this.waiting.slice(0, length));
    this.waiting = this.waiting.slice(length);
    if (text === "") return;
    if (this.reported < HEAD) {
      this.reported += text.length;
      this.report(this.pieces++, text);
      return;
    }
    this.dropped += Math.max(0, this.tail.length + text.length - TAIL);
    this.tail = (this.tail + text).slice(-TAIL);
  }
}
