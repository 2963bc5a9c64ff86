/** What ../leftovers.ts describes, for the portable launcher. It cannot adopt orphans, so it never learns their status. */
import { existsSync, lstatSync, readlinkSync } from "node:fs";
import { join, relative } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execaSync } from "execa";
import { inRealFolder } from "../../../disk/real-path.ts";
import { isInside } from "../../../model/is-inside.ts";
import type { Launch } from "../launcher.ts";
import { type Child, idleLimitMs, type Unfinished } from "../leftovers.ts";
import { listProc, processesSince, readProc, signalGroup, type Work, workOf } from "./process-tree.ts";

const LOOK_GAP_MS = 50;
/** A server that waits, or a loop that polls, still uses a little CPU time and reads a little. That is no progress. */
const IDLE_PER_MS = { cpuMs: 0.02, read: 64, written: 64 };
/** A monitor writes a little for ever. So a few written bytes are progress only for this many times the idle limit. */
const TRICKLE_LIMITS = 10;
const MEASURES = ["cpuMs", "read", "written"] as const;
const HAS_PROC = existsSync("/proc/self/fd");

export interface Waiting {
  launch: Launch;
  leader: number;
  /** By `performance.now`. */
  startedAt: number;
  /** The folder of the named pipes that carry the program's output. */
  pipes: string;
  isStopped(): boolean;
  /** A child that waits for the driver to take its output is not idle. */
  isDriverBehind(): boolean;
}

interface Process extends Work {
  pid: number;
  name: string;
  /** Any other may be a daemon of the task, or a stranger who only looks at its files. */
  inSession: boolean;
  open: { path: string; writes: boolean; isPipeOnStdin: boolean }[];
}

/** Gives nothing once no child holds anything of the task's. */
export async function waitForLeftovers(waiting: Waiting): Promise<{ child: Child; cause: Unfinished } | undefined> {
  const idleMs = idleLimitMs(waiting.launch);
  let last = { cpuMs: 0, read: 0, written: 0, at: performance.now() };
  const trickleEnds = last.at + TRICKLE_LIMITS * idleMs;
  let child: Child | undefined;
  // A child that forks and ends can slip through one look, so it takes two in a row to find nothing.
  for (let isSure = !signalGroup(waiting.leader, 0); ; await sleep(LOOK_GAP_MS)) {
    const lookedAt = performance.now() - LOOK_GAP_MS;
    if (child && waiting.isStopped()) return { child, cause: { kind: "stopped" } };
    const processes = HAS_PROC ? fromProc(waiting) : fromLsof(waiting.leader);
    const holders = processes.flatMap((each) => asHolder(each, waiting) ?? []);
    const holder = holders.findLast(({ file }) => file) ?? holders.at(-1);
    if (!holder && isSure) return undefined;
    isSure = !holder;
    if (!holder) continue;
    child = holder;

    const work = { cpuMs: 0, read: 0, written: 0, at: performance.now() };
    for (const each of processes.filter(({ pid, inSession }) => inSession || holders.some((one) => one.pid === pid))) {
      for (const measure of MEASURES) work[measure] += each[measure];
    }
    const moved = MEASURES.some((measure) => Math.abs(work[measure] - last[measure]) > idleMs * IDLE_PER_MS[measure]);
    const trickled = work.at < trickleEnds && work.written !== last.written;
    if (moved || trickled) last = work;
    else if (waiting.isDriverBehind()) last.at = Math.min(work.at, last.at + work.at - lookedAt);
    else if (work.at - last.at >= idleMs) return { child, cause: { kind: "stalled", idleMs } };
  }
}

function asHolder({ pid, name, inSession, open }: Process, { launch, pipes }: Waiting): Child | undefined {
  const held = open.filter(({ writes }) => writes || inSession);
  if (held.length === 0) return undefined;
  const own = launch.own && inRealFolder(launch.own);
  const files = own ? held.filter(({ path }) => path.startsWith("/") && path !== own && isInside(own, path)) : [];
  const file = files.find(({ writes }) => writes) ?? files[0];
  if (own && file) return { pid, name, file: relative(own, file.path) };
  // A watchdog that a script has killed leaves its `sleep` behind, which will print nothing.
  if (name === "sleep" && (!HAS_PROC || readProc(`${pid}/cmdline`).startsWith("sleep\0"))) return undefined;
  const streams = [
    join(inRealFolder(pipes), "stdout"),
    join(inRealFolder(pipes), "stderr"),
    launch.stdout && inRealFolder(launch.stdout),
  ];
  return held.some(({ path, isPipeOnStdin }) => isPipeOnStdin || streams.includes(path)) ? { pid, name } : undefined;
}

function fromProc({ leader, startedAt }: Waiting): Process[] {
  return processesSince(leader, performance.now() - startedAt).map(({ pid, inSession }) => {
    const open = listProc(`${pid}/fd`).flatMap((fd) => {
      try {
        const link = `/proc/${pid}/fd/${fd}`;
        const [path, writes] = [readlinkSync(link), (lstatSync(link).mode & 0o200) !== 0];
        return [{ path, writes, isPipeOnStdin: fd === "0" && inSession && path.startsWith("pipe:") }];
      } catch {
        // It was closed meanwhile.
        return [];
      }
    });
    return { pid, inSession, open, name: readProc(`${pid}/comm`).trim(), ...workOf(pid) };
  });
}

/** macOS has no /proc. There the sizes of the open files stand for the bytes that were written. */
export function fromLsof(leader: number): Process[] {
  if (!signalGroup(leader, 0)) return [];
  const run = (file: string, ...args: string[]) => execaSync(file, args, { reject: false }).stdout ?? "";
  const field = (text: string, letter: string) => new RegExp(`^${letter}(.*)$`, "m").exec(text)?.[1] ?? "";
  const listed = run("lsof", "-w", "-n", "-P", "-g", `${leader}`, "-F", "pcfatsn").split(/^(?=p)/m);
  return listed.filter(Boolean).map((text) => {
    const [head, ...entries] = text.split(/^(?=f)/m);
    const pid = Number(field(head, "p"));
    const files = entries.filter((entry) => /^f\d/.test(entry));
    const clock = run("ps", "-o", "time=", "-p", `${pid}`).split(/[:-]/);
    return {
      pid,
      name: field(head, "c"),
      inSession: true,
      open: files.map((file) => ({
        path: field(file, "n"),
        writes: field(file, "a") !== "r",
        isPipeOnStdin: field(file, "f") === "0" && /PIPE|FIFO/.test(field(file, "t")),
      })),
      cpuMs: clock.reduce((total, part) => total * 60 + Number(part), 0) * 1000,
      read: 0,
      written: files.reduce((total, file) => total + Number(field(file, "s")), 0),
    };
  });
}
