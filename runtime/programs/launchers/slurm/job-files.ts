/** Reads what a node has written for a job, through a file system that may show it late. */
import { closeSync, fstatSync, openSync, readdirSync, readFileSync, statSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { hasCode, ifPresent } from "../../../disk/whole-file.ts";
import type { SlurmJobRecord } from "../../../model/slurm-job.ts";
import type { OutputSink } from "../launcher.ts";
import type { JournalJob } from "./journal.ts";

export interface NodeEnd {
  status: number;
  /** Slurm told the job to stop. */
  stopped: boolean;
  /** Every file that the node saw at the end. A path is bytes, held as Latin-1. */
  files: { path: string; size: number }[];
}

export function readEnd(job: JournalJob): NodeEnd | undefined {
  const text = ifPresent(() => readFileSync(job.event("ended"), "latin1")) ?? "";
  const [head, status, how] = /^(\d+) (\w+)\n/.exec(text) ?? [];
  if (head === undefined) return undefined;
  const files = [...text.slice(head.length).matchAll(/(\d+) ([^\0]+)\0/g)];
  return {
    status: Number(status),
    stopped: how === "stopped",
    files: files.map(([, size, path]) => ({ path, size: Number(size) })),
  };
}

/** Those that this host does not show yet, or not in full. Opening a file makes NFS ask the server about it. */
export function unseen(files: NodeEnd["files"]): NodeEnd["files"] {
  const listings = new Map<string, Set<string>>();
  return files.filter(({ path, size }) => {
    const slash = path.lastIndexOf("/");
    const folder = path.slice(0, slash);
    try {
      if (!listings.has(folder)) listings.set(folder, new Set(readdirSync(Buffer.from(folder, "latin1"), "latin1")));
      const file = openSync(Buffer.from(path, "latin1"), "r");
      const seen = fstatSync(file).size;
      closeSync(file);
      return seen < size || !listings.get(folder)?.has(path.slice(slash + 1));
    } catch (error) {
      return !hasCode(error, "EACCES");
    }
  });
}

export function textOf(path: string): string {
  return ifPresent(() => readFileSync(path, "utf8")) ?? "";
}

/** Both times are those of files, so they come from one clock. */
export function placeOf(job: JournalJob): SlurmJobRecord | undefined {
  if (job.slurmId === undefined) return undefined;
  const [queued, started] = ["entry.json", "node"].map((name) =>
    statSync(join(job.folder, name), { throwIfNoEntry: false }),
  );
  if (!queued || !started) return { jobId: job.slurmId };
  const node = textOf(join(job.folder, "node")).trim();
  return { jobId: job.slurmId, node, queuedMs: Math.max(0, Math.round(started.mtimeMs - queued.mtimeMs)) };
}

/** Gives a function that passes on what the program has printed since the last call. */
export function followOutput({ folder }: JournalJob, sink: OutputSink): () => Promise<void> {
  const passed = { stdout: 0, stderr: 0 };
  return async () => {
    for (const stream of ["stdout", "stderr"] as const) {
      const file = await open(join(folder, stream)).catch(() => undefined);
      for await (const bytes of file?.createReadStream({ start: passed[stream] }) ?? []) {
        passed[stream] += bytes.length;
        await sink(stream, bytes);
      }
    }
  };
}
