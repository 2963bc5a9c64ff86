import { basename } from "node:path";
import { counted } from "../../model/counted.ts";
import { runsProgram, type Step } from "../../provenance/step-summary.ts";
import { type ByteProgress, onByteProgress } from "../../versions/byte-progress.ts";
import { byteSize, oneLine, table } from "../text.ts";
import type { Screen } from "./screen.ts";

const REFRESH_MS = 100;
/** In a log, a step that goes on says how far it is this often. */
const REMINDER_MS = 30_000;
/** A log mentions a step once it has run this long. Of the quicker steps, it mentions only the first few. */
const WORTH_TELLING_MS = 2000;
const MOST_QUICK_STEPS = 10;
const BAR_WIDTH = 20;
const MOST_LIVE_STEPS = 12;
/** A log first mentions the work on a file after this long, and then at each reminder. */
const FIRST_MS = 1000;
const MOST_LIVE_FILES = 4;

/** Shows how the steps stand: redrawn in place on a terminal, and as plain lines in a log. Gives the way to stop. */
export function showProgress(screen: Screen, steps: () => Step[], resumed: boolean): () => void {
  if (screen.isTerminal) void screen.openLiveArea();
  const files = new FileProgress();
  const logSteps = logChanges(screen, steps, resumed);
  const log = (): void => {
    logSteps();
    for (const line of files.dueLines(REMINDER_MS)) screen.log(line);
  };
  const show = screen.isTerminal ? () => screen.live([liveText(steps()), ...files.liveLines()].join("\n")) : log;
  // To sum up a plan of thousands of steps takes time, so it is done less often.
  const refresh = (): void => {
    const began = performance.now();
    show();
    timer = setTimeout(refresh, Math.max(REFRESH_MS, Math.min(20 * (performance.now() - began), 2000))).unref();
  };
  let timer = setTimeout(refresh, REFRESH_MS).unref();
  return () => {
    clearTimeout(timer);
    files.stop();
    if (screen.isTerminal) screen.clearLive();
    else show();
  };
}

function liveText(steps: Step[]): string {
  const firstOpen = steps.findIndex(({ status }) => status === "running" || status === "waiting");
  const from = Math.max(0, Math.min(firstOpen < 0 ? Infinity : firstOpen - 2, steps.length - MOST_LIVE_STEPS));
  const rows = steps
    .slice(from, from + MOST_LIVE_STEPS)
    .map((step) => [oneLine(step.name, 24), bar(step), step.status, step.elements]);
  return rows.length === 0 ? "Starting" : table(["step", "progress", "status", "elements"], rows);
}

function bar({ partitions, partitionsDone }: Step): string {
  const full = Math.floor((BAR_WIDTH * partitionsDone) / Math.max(partitions, 1));
  return `${"█".repeat(full).padEnd(BAR_WIDTH, "░")} ${partitionsDone}/${partitions}`;
}

function logChanges(screen: Screen, steps: () => Step[], resumed: boolean): () => void {
  const told = new Map<number, { status: Step["status"]; at: number }>();
  let quick = 0;
  const isNews = (step: Step): boolean => {
    const { id, status, startedAt = "", endedAt, elements, reused } = step;
    const last = told.get(id);
    if (last) return status !== last.status || (status === "running" && Date.now() - last.at > REMINDER_MS);
    if (status === "waiting" || (elements > 0 && reused === elements && status !== "running")) return false;
    if (status === "failed" || (endedAt ? Date.parse(endedAt) : Date.now()) - Date.parse(startedAt) > WORTH_TELLING_MS)
      return true;
    return status === "succeeded" && (!resumed || (runsProgram(step) && elements > 0)) && quick++ < MOST_QUICK_STEPS;
  };
  return () => {
    for (const { id, name, status, elements, partitions, partitionsDone } of steps().filter(isNews)) {
      told.set(id, { status, at: Date.now() });
      const share = status === "succeeded" ? "" : `${partitionsDone} of ${counted(partitions, "partition")}, `;
      screen.log(`${oneLine(name, 60)}: ${status} (${share}${counted(elements, "element")})`);
    }
  };
}

/** The large files that are being hashed, stored or copied now. */
class FileProgress {
  readonly stop: () => void;
  readonly #open = new Map<string, { progress: ByteProgress; dueAt: number }>();

  constructor() {
    this.stop = onByteProgress((progress) => {
      const dueAt = this.#open.get(progress.id)?.dueAt ?? Date.now() + FIRST_MS;
      if (progress.ended) this.#open.delete(progress.id);
      else this.#open.set(progress.id, { progress, dueAt });
    });
  }

  liveLines(): string[] {
    return [...this.#open.values()].slice(0, MOST_LIVE_FILES).map(({ progress }) => lineOf(progress));
  }

  /** The lines that a log should get now. */
  dueLines(reminderMs: number): string[] {
    const due = [...this.#open.values()].filter(({ dueAt }) => dueAt <= Date.now());
    for (const file of due) file.dueAt = Date.now() + reminderMs;
    return due.map(({ progress }) => lineOf(progress));
  }
}

function lineOf({ verb, name, done, size }: ByteProgress): string {
  return `${verb} ${oneLine(basename(name), 200)}: ${byteSize(done)} of ${byteSize(size)}`;
}
