import { readdirSync, rmdirSync, unlinkSync } from "node:fs";
import { join } from "node:path";
import type { Contents } from "../../files/contents.ts";
import type { ProgramJob } from "../job.ts";
import type { Launcher } from "../launchers/launcher.ts";
import { type Filled, fillDirectory, LARGE_BYTES } from "./fill-directory.ts";
import { InputLinks, largeContents } from "./input-links.ts";
import { type Medium, makeJobDirectory, removeFolder, stdoutBeside, tmpfsHasRoom } from "./job-paths.ts";

/** A slower job gains nothing from tmpfs. */
const QUICK_MS = 1000;
/** More than a program can write between two looks. */
const RESERVE_BYTES = 1024 ** 3;
const FEW_FILES = 32;

/**
 * A small input may have a huge output, which in tmpfs would take the machine's memory. So a step starts on disk, is
 * light while its last job was quick and small, and is heavy for good after one large output.
 */
type Weight = "unproven" | "light" | "heavy";

export interface JobDirectory extends Filled {
  path: string;
  medium: Medium;
}

/** Gives each attempt of a run its directory, with the job's inputs in it, and takes it away afterwards. */
export class JobDirectories {
  private readonly root: string;
  private readonly contents: Contents;
  private readonly links: InputLinks;
  /** The steps whose programs do to their inputs what a guard cannot follow. */
  private readonly copying = new Set<number>();
  private readonly weights = new Map<number, Weight>();

  constructor(root: string, contents: Contents) {
    this.root = root;
    this.contents = contents;
    this.links = new InputLinks(contents);
  }

  /** Call it when a job arrives, and what it gives when the job leaves, with `Verdict.passedOn` if it ran well. */
  expect({ directory }: ProgramJob): (passedOn?: readonly string[]) => void {
    return this.links.expect(directory.kind === "private" ? directory.inputs : []);
  }

  async open({ directory, step, options }: ProgramJob, launcher: Launcher, signal: AbortSignal): Promise<JobDirectory> {
    if (directory.kind === "existing") return { path: directory.path, medium: "disk", filled: new Map(), links: [] };
    const small = directory.inputs.reduce((sum, { size }) => sum + size, 0) < LARGE_BYTES;
    const light = small && options.executor !== "slurm" && this.weights.get(step.id) === "light";
    const wantsLinks = !light && !this.copying.has(step.id) && largeContents(directory.inputs).length > 0;
    const mayLink = wantsLinks && (await launcher.whyNotTraced()) === undefined;
    const place = makeJobDirectory(this.root, light ? "memory" : "disk");
    try {
      const filling = { contents: this.contents, signal, inputLinks: this.links, mayLink };
      return { ...place, ...(await fillDirectory(place.path, directory, filling)) };
    } catch (error) {
      await Promise.allSettled([removeFolder(place.path)]);
      throw error;
    }
  }

  /** The job's step gets copies from now on. */
  stopLinking({ step }: ProgramJob): void {
    this.copying.add(step.id);
  }

  /** Call it when the program has ended. It fails if a linked input was changed from outside meanwhile. */
  checkInputs({ links }: JobDirectory): Promise<void> {
    return this.links.check(links);
  }

  /** True when the job must leave tmpfs. Its step stays on disk from then on. */
  isOutOfRoom({ step }: ProgramJob): boolean {
    if (tmpfsHasRoom(RESERVE_BYTES)) return false;
    this.weights.set(step.id, "heavy");
    return true;
  }

  /** `left` tells of a success. What cannot be removed now goes with the workspace, and fails no finished job. */
  async close(job: ProgramJob, { path, links }: JobDirectory, left?: { bytes: number; ms: number }): Promise<void> {
    if (job.directory.kind === "existing") return;
    if (left !== undefined && this.weights.get(job.step.id) !== "heavy") {
      this.weights.set(job.step.id, left.bytes >= LARGE_BYTES ? "heavy" : left.ms < QUICK_MS ? "light" : "unproven");
    }
    await this.links.remove(links, async () => {
      if (left !== undefined && left.bytes < LARGE_BYTES && removeFlatFolder(path)) return;
      await Promise.allSettled([removeFolder(stdoutBeside(path)), removeFolder(path)]);
    });
  }
}

/** For a few small files this is several times quicker than a general removal. */
function removeFlatFolder(path: string): boolean {
  try {
    const names = readdirSync(path);
    if (names.length > FEW_FILES) return false;
    for (const name of names) unlinkSync(join(path, name));
    rmdirSync(path);
    return true;
  } catch {
    return false;
  }
}
