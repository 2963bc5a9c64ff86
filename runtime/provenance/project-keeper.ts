import { readFileSync, statSync } from "node:fs";
import { relative } from "node:path";
import type { Secrets } from "../engine/secrets.ts";
import { findLocalCode } from "../functions/local-code.ts";
import { isFileUse, located, type Observation } from "../model/observations.ts";
import type { InputFile, RunRecord, StepRecord } from "../model/records.ts";
import { claimContent, storeContent } from "../versions/blobs.ts";
import { contentIdOfBytes } from "../versions/content-id.ts";

/** A larger input is data to be archived, and copying it would slow every run. Its content id is recorded all the same. */
const LARGEST_INPUT = 8 << 20;
const MOST_INPUT_BYTES = 32 << 20;
const MOST_INPUTS = 500;

/**
 * Keeps what a run needs beyond its file groups and `scriptDir`, so that it can be reproduced once the project has
 * changed or is gone: the workflow's modules, the files of record sources, and the project's files that programs read.
 */
export class ProjectKeeper {
  private readonly run: RunRecord;
  private readonly modules: Map<string, Buffer>;

  /** It reads the modules at once, since they may be edited while the run goes on, and lists them in the record. */
  constructor(run: RunRecord) {
    this.run = run;
    const code = run.script && findLocalCode(run.script);
    this.modules = code?.modules ?? new Map();
    if (code === undefined) return;
    run.modules = Array.from(code.modules, ([path, bytes]) => describe(path, bytes));
    run.packages = code.packages;
  }

  /**
   * Call it at the run's end, when all its secrets are known, since a file that holds one is not kept. `observed` are
   * the run's observations, as lines of JSON.
   */
  async keep(steps: Iterable<StepRecord>, observed: Iterable<string>, secrets: Secrets): Promise<void> {
    const { repository, script, provenance, modules = [] } = this.run;
    const holdsSecret = (bytes?: Buffer): boolean => secrets.any && secrets.inText(bytes?.toString() ?? "");
    for (const module of modules) if (holdsSecret(this.modules.get(module.path))) module.secret = true;
    if (secrets.any) {
      const small = [...dataFilesIn(observed, this.run)].filter(({ size }) => size <= LARGEST_INPUT);
      this.run.secretReads = small.filter((file) => holdsSecret(unchangedBytes(file))).map((file) => file.contentId);
    }
    if (repository === undefined || script === undefined || !provenance) return;
    const sources = [...steps].flatMap(({ inputs = [] }) => inputs.filter(({ group }) => group === undefined));
    const kept: InputFile[] = [];
    for (const file of [...modules, ...withinLimits([...sources, ...projectFilesIn(observed, this.run)])]) {
      if (secrets.inText(file.path)) continue;
      // Another run may have stored these bytes without knowing of a secret in them.
      if (secrets.any || !(await claimContent(repository, file.contentId))) {
        const bytes = this.modules.get(file.path) ?? unchangedBytes(file);
        if (bytes === undefined || contentIdOfBytes(bytes) !== file.contentId || holdsSecret(bytes)) continue;
        await storeContent(repository, file, () => bytes);
      }
      kept.push(file);
    }
    if (kept.length === 0) return;
    const { commitProject } = await import("../versions/script-ref.ts");
    await commitProject(repository, this.run, kept);
  }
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
