import { readFileSync, statSync } from "node:fs";
import { relative } from "node:path";
import type { Secrets } from "../engine/secrets.ts";
import type { SecretFiles } from "../files/secret-files.ts";
import { findLocalCode } from "../functions/local-code.ts";
import { isFileUse, located, type Observation } from "../model/observations.ts";
import type { InputFile, RunRecord, StepRecord } from "../model/records.ts";
import { claimContent, fileChunks, storeContent } from "../versions/blobs.ts";
import { contentIdOfBytes } from "../versions/content-id.ts";

/** A larger input is data to be archived, and copying it would slow every run. Its content id is recorded all the same. */
const LARGEST_INPUT = 8 << 20;
const MOST_INPUT_BYTES = 32 << 20;
const MOST_INPUTS = 500;
/** No crate takes a larger file that a program read in place: nobody chose to have a whole database copied. */
export const LARGEST_COPIED_READ = 256 << 20;

/**
 * Keeps what a run needs beyond its file groups and `scriptDir`, so that it can be reproduced once the project has
 * changed or is gone: the workflow's modules, the files of record sources, and the project's files that programs read.
 */
export class ProjectKeeper {
  private readonly run: RunRecord;
  private readonly secretFiles: SecretFiles;
  private readonly modules: Map<string, Buffer>;

  /** It reads the modules at once, since they may be edited while the run goes on, and lists them in the record. */
  constructor(run: RunRecord, secretFiles: SecretFiles) {
    this.run = run;
    this.secretFiles = secretFiles;
    const code = run.script && findLocalCode(run.script);
    this.modules = code?.modules ?? new Map();
    if (code === undefined) return;
    run.modules = Array.from(code.modules, ([path, bytes]) => describe(path, bytes));
    run.packages = code.packages;
  }

  /** Searches the files that the run read where they lie, since a crate may take them from there. Gives those with a secret. */
  async findSecrets(steps: Iterable<StepRecord>, observed: Iterable<string>): Promise<InputFile[]> {
    const { modules = [] } = this.run;
    const read = [...dataFilesIn(observed, this.run)].filter(({ size }) => size <= LARGEST_COPIED_READ);
    const files = new Map([...modules, ...sourcesOf(steps), ...read].map((file) => [file.contentId + file.path, file]));
    const found: InputFile[] = [];
    for (const file of files.values()) {
      const body = this.modules.get(file.path) ?? fileChunks(file.path);
      if (!(await this.secretFiles.search(body).catch(() => false))) continue;
      this.secretFiles.add(file.contentId);
      found.push(file);
    }
    for (const module of modules) if (this.secretFiles.has(module.contentId)) module.secret = true;
    return found;
  }

  /** Call it at the run's end, after `findSecrets`. `observed` are the run's observations, as lines of JSON. */
  async keep(steps: Iterable<StepRecord>, observed: Iterable<string>, secrets: Secrets): Promise<void> {
    const { repository, script, provenance, modules = [] } = this.run;
    if (repository === undefined || script === undefined || !provenance) return;
    const kept: InputFile[] = [];
    for (const file of [...modules, ...withinLimits([...sourcesOf(steps), ...projectFilesIn(observed, this.run)])]) {
      if (secrets.inText(file.path) || this.secretFiles.has(file.contentId)) continue;
      if (!(await claimContent(repository, file.contentId))) {
        const bytes = this.modules.get(file.path) ?? unchangedBytes(file);
        if (bytes === undefined || contentIdOfBytes(bytes) !== file.contentId) continue;
        await storeContent(repository, file, () => bytes);
      }
      kept.push(file);
    }
    if (kept.length === 0) return;
    const { commitProject } = await import("../versions/script-ref.ts");
    await commitProject(repository, this.run, kept);
  }
}

/** The files of record sources. */
function sourcesOf(steps: Iterable<StepRecord>): InputFile[] {
  return [...steps].flatMap(({ inputs = [] }) => inputs.filter(({ group }) => group === undefined));
}

/** Hidden files and those outside the project are never kept: they may hold the user's settings and passwords. */
function projectFilesIn(observed: Iterable<string>, run: RunRecord): InputFile[] {
  return [...dataFilesIn(observed, run)].filter(({ path }) =>
    [run.baseDir, run.cwd].some((folder) => !/(^|\/)(\.|__pycache__\/)/.test(relative(folder, path))),
  );
}

function* dataFilesIn(observed: Iterable<string>, run: RunRecord): Generator<InputFile> {
  for (const line of observed) {
    const use = JSON.parse(line) as Observation;
    if (!isFileUse(use) || use.installed || use.masked) continue;
    yield { path: located(use, run).path, size: use.size, contentId: use.contentId };
  }
}

/** The smallest first, since scripts and sample sheets are what gets edited. */
function withinLimits(files: InputFile[]): InputFile[] {
  const distinct = [...new Map(files.map((file) => [file.path, file])).values()];
  let total = 0;
  return distinct
    .sort((a, b) => a.size - b.size)
    .slice(0, MOST_INPUTS)
    .filter(({ size }) => {
      total += size;
      return size <= LARGEST_INPUT && total <= MOST_INPUT_BYTES;
    });
}

function unchangedBytes({ path, size }: InputFile): Buffer | undefined {
  try {
    const stats = statSync(path);
    return stats.isFile() && stats.size === size ? readFileSync(path) : undefined;
  } catch {
    return undefined;
  }
}

function describe(path: string, bytes: Buffer): InputFile {
  return { path, size: bytes.length, contentId: contentIdOfBytes(bytes) };
}
