import { statSync } from "node:fs";
import { relative } from "node:path";
import type { Secrets } from "../engine/secrets.ts";
import type { Contents } from "../files/contents.ts";
import type { FileEntry } from "../model/file-entry.ts";
import type { RunRecord } from "../model/records.ts";

/** A folder past either bound is an installation rather than a workflow's scripts. Its digest is recorded all the same. */
const MAX_FILES = 2000;
const MAX_BYTES = 64 << 20;

/** Copies the programs in a run's `scriptDir` into the repository. */
export class ScriptKeeper {
  private readonly run: RunRecord;
  private readonly contents: Contents;
  private readonly kept = new Map<string, FileEntry>();
  private last: Promise<unknown> = Promise.resolve();

  constructor(run: RunRecord, contents: Contents) {
    this.run = run;
    this.contents = contents;
  }

  /** Gives all the files that are kept, if the script added any. */
  add(script: string, secrets: Secrets): Promise<FileEntry[] | undefined> {
    const added = this.last.then(() => this.keep(script, secrets));
    this.last = Promise.allSettled([added]);
    return added;
  }

  private async keep(script: string, secrets: Secrets): Promise<FileEntry[] | undefined> {
    const { repository, scriptDir, baseDir } = this.run;
    if (repository === undefined || scriptDir === undefined) return undefined;
    const [{ filesUnder }, { usableAmong }, { commitScripts }] = await Promise.all([
      import("../programs/observation/dependencies.ts"),
      import("../programs/observation/scripts-digest.ts"),
      import("../versions/script-ref.ts"),
    ]);
    const all = filesUnder(scriptDir);
    const paths = await usableAmong(all, all.includes(script) ? script : (all[0] ?? script), scriptDir, {
      scriptDir,
      baseDir,
    });
    const files = paths
      .filter((path) => !this.kept.has(path) && !secrets.inText(relative(scriptDir, path)))
      .map((path) => ({ path, stats: statSync(path) }));
    const bytes = files.reduce((sum, { stats }) => sum + stats.size, 0);
    if (files.length === 0 || files.length > MAX_FILES || bytes > MAX_BYTES) return undefined;
    for (const { path, stats } of files) {
      const content = await this.contents.importFile(path, { move: false });
      this.kept.set(path, { path: relative(scriptDir, path), mode: stats.mode & 0o777, ...content });
    }
    const entries = [...this.kept.values()];
    await this.contents.persist(entries);
    const stored = entries.filter(({ contentId }) => !this.contents.secretFiles.has(contentId));
    await commitScripts(repository, this.run, stored);
    return entries;
  }
}
