import { linkSync, lstatSync, readlinkSync, renameSync, rmSync, type Stats, statSync, symlinkSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { filesBelow } from "../../../disk/walk.ts";
import { sha256Hex } from "../../../model/sha256-hex.ts";
import { removeFolder } from "../../directory/job-paths.ts";
import type { Ending, Launch, TakenOver } from "../launcher.ts";
import { type Entry, type JournalJob, submittedJobs } from "./journal.ts";

/** The workspaces of the home. */
export interface Neighbours {
  list(): string[];
  isGone(workspace: string): boolean;
}

/** The jobs that killed runs have left with Slurm. */
export class Leftovers {
  private readonly workspace: string;
  private readonly neighbours: Neighbours;
  private readonly byKey = new Map<string | undefined, JournalJob[]>();

  constructor(workspace: string, neighbours: Neighbours) {
    this.workspace = workspace;
    this.neighbours = neighbours;
    for (const job of this.remaining()) this.byKey.set(job.entry.key, [...(this.byKey.get(job.entry.key) ?? []), job]);
  }

  /** Each job is given once, also among runs that resume at the same time. */
  take(key: string): JournalJob | undefined {
    const jobs = this.byKey.get(key) ?? [];
    while (jobs.length > 0) {
      const job = jobs.shift();
      if (job?.takeOver(this.workspace, this.neighbours.isGone)) return job;
    }
    return undefined;
  }

  remaining(): JournalJob[] {
    return this.neighbours.list().filter(this.neighbours.isGone).flatMap(submittedJobs);
  }
}

/** What the journal keeps of a launch. */
export function describeLaunch({
  file,
  stdout,
  cwd,
  env,
  own = cwd,
  guarded = [],
}: Launch): Pick<Entry, "launch" | "environment"> {
  const links = guarded.map(({ path }): [string, string] => [fileIdentity(lstatSync(path)), relative(own, path)]);
  return { launch: { file, stdout, own, links }, environment: { path: env.PATH, digests: digestsOf(env) } };
}

/** The ending of an earlier run's job, as if it had run in this launch's directory, and with what set the two apart. */
export function asOwnEnding(ending: Ending, job: JournalJob, launch: Launch, journal: string): Ending {
  const { path, digests } = job.entry.environment;
  const now = digestsOf(launch.env);
  const takenOver: TakenOver = {
    submittedAt: statSync(join(job.folder, "entry.json")).mtimeMs,
    changedVariables: Object.keys({ ...digests, ...now }).filter((name) => digests[name] !== now[name]),
    paths: [path, launch.env.PATH],
  };
  // By their last names, since accesses are real paths and these may lead through links.
  const text = ending.accesses?.text
    .replaceAll(basename(dirname(job.journal)), () => basename(dirname(journal)))
    .replaceAll(basename(job.entry.launch.own), () => basename(launch.own ?? launch.cwd));
  return { ...ending, takenOver, accesses: ending.accesses && { ...ending.accesses, text: text ?? "" } };
}

/** Puts what an earlier run's job has left in the place of the directory that was made ready for the same job. */
export async function moveResults(from: Entry["launch"], { cwd, own = cwd, stdout }: Launch): Promise<void> {
  const inputs = new Map(from.links);
  for (const path of filesBelow(from.own)) {
    const stats = lstatSync(path, { throwIfNoEntry: false });
    const input = stats?.isFile() && inputs.get(fileIdentity(stats));
    // This run knows its own links, and would take another for an output that it may move or change.
    if (input) replace(path, () => linkSync(join(own, input), path));
    else if (stats?.isSymbolicLink() && readlinkSync(path).startsWith(`${from.own}/`)) {
      const target = relative(dirname(path), readlinkSync(path));
      replace(path, () => symlinkSync(target, path));
    }
  }
  await removeFolder(own);
  renameSync(from.own, own);
  if (from.stdout && stdout) renameSync(from.stdout, stdout);
}

function digestsOf(env: Launch["env"]): Record<string, string> {
  const digest = (value: string) => Buffer.from(sha256Hex(value), "hex").toString("base64url").slice(0, 16);
  return Object.fromEntries(
    Object.entries(env).flatMap(([name, value]) => (value === undefined ? [] : [[name, digest(value)]])),
  );
}

function replace(path: string, create: () => void): void {
  rmSync(path);
  create();
}

function fileIdentity({ ino, size, mtimeMs }: Stats): string {
  return `${ino} ${size} ${mtimeMs}`;
}
