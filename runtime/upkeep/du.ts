import { lstatSync } from "node:fs";
import { filesBelow } from "../disk/walk.ts";
import type { RunStatus } from "../model/records.ts";
import type { Readers } from "../query/readers.ts";
import { contentsUnder, storedBytes } from "../versions/disk-use.ts";
import { readRef, refOfRun } from "../versions/refs.ts";
import { type Holding, heldBesides, holdingsOf } from "./holdings.ts";

/** Sizes are those in the repository, after compression. Equal files count once. */
export interface Held {
  files: number;
  bytes: number;
  /** The part that nothing else holds, which removing the run would free. */
  aloneBytes: number;
  /** The size that the files had whose bytes `gc` has dropped. */
  droppedBytes: number;
}

export interface RunUse extends Held {
  runId: string;
  name: string;
  status: RunStatus;
  startedAt: string;
  /** A file counts for the step that brought it in or made it. */
  steps: (Held & { step: string; stepId: number })[];
}

export interface DiskUse {
  repositoryBytes: number;
  /** Newest first. */
  runs: RunUse[];
}

/** What every run, or one, holds in the repository. */
export async function diskUse(readers: Readers, only?: string): Promise<DiskUse> {
  const { repository } = readers;
  const wanted = only === undefined ? undefined : (await readers.run(only)).run.runId;
  const holdings = await holdingsOf(readers);
  const elsewhere = await heldBesides(
    repository,
    holdings.map(({ run }) => run),
  );
  const holders = new Map<string, number>();
  const contents: Map<string, Owned>[] = [];
  for (const holding of holdings) {
    const own = await contentsOf(repository, holding);
    contents.push(own);
    for (const [id, { droppedSize }] of own) if (!droppedSize) holders.set(id, (holders.get(id) ?? 0) + 1);
  }
  const sizes = new Map([...holders.keys()].map((id) => [id, storedBytes(repository, id)]));
  const runs = holdings.map(({ run: { runId, name, status, startedAt }, steps }, at): RunUse => {
    const total = nothing();
    const byStep = new Map(steps.map((step) => [step.id, { step: step.name, stepId: step.id, ...nothing() }]));
    for (const [id, { step, droppedSize = 0 }] of contents[at]) {
      const bytes = droppedSize ? 0 : (sizes.get(id) ?? 0);
      for (const held of [total, byStep.get(step) ?? nothing()]) {
        held.files += droppedSize ? 0 : 1;
        held.bytes += bytes;
        held.aloneBytes += holders.get(id) === 1 && !elsewhere.has(id) ? bytes : 0;
        held.droppedBytes += droppedSize;
      }
    }
    const holdingSteps = [...byStep.values()].filter(({ files, droppedBytes }) => files + droppedBytes > 0);
    return { runId, name, status, startedAt, ...total, steps: holdingSteps };
  });
  return { repositoryBytes: bytesBelow(repository), runs: runs.filter(({ runId }) => runId === (wanted ?? runId)) };
}

interface Owned {
  /** 0 when the run does not say. */
  step: number;
  droppedSize?: number;
}

async function contentsOf(repository: string, { run, files }: Holding): Promise<Map<string, Owned>> {
  const own = new Map<string, Owned>();
  const tip = run.provenance || !run.repository ? undefined : await readRef(repository, refOfRun(run.runId));
  for (const id of await contentsUnder(repository, tip ? [tip] : [])) own.set(id, { step: 0 });
  for (const { contentId, step, commit, dropped, size } of files) {
    if (!own.has(contentId) && (commit || dropped)) own.set(contentId, { step, droppedSize: dropped && size });
  }
  return own;
}

function nothing(): Held {
  return { files: 0, bytes: 0, aloneBytes: 0, droppedBytes: 0 };
}

function bytesBelow(folder: string): number {
  return filesBelow(folder).reduce((sum, path) => sum + (lstatSync(path, { throwIfNoEntry: false })?.size ?? 0), 0);
}
