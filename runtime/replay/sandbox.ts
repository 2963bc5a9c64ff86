import { mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { jobsFolderOf } from "../engine/stage.ts";
import { Contents } from "../files/contents.ts";
import { Originals } from "../files/originals.ts";
import type { FileEntry } from "../model/file-entry.ts";
import type { RunRecord } from "../model/records.ts";
import { openQueue } from "../programs/queue/open-queue.ts";
import type { ProgramQueue } from "../programs/queue/program-queue.ts";
import { removeWorkspace } from "../provenance/workspaces.ts";
import { hasContent } from "../versions/blobs.ts";
import { restoreScripts, type Scripts } from "./scripts.ts";

/** The scratch folder of one replay. Files are read from the repository, and nothing is written to it. */
export class Sandbox {
  readonly workspace = mkdtempSync(join(tmpdir(), "rastro-replay-"));
  readonly contents: Contents;
  readonly cancel: AbortSignal;
  readonly queue: ProgramQueue;
  private readonly repository: string;
  private readonly originals = new Originals();
  private readonly scripts = new Map<string, Promise<Scripts>>();

  constructor(repository: string, cancel: AbortSignal = new AbortController().signal) {
    this.cancel = cancel;
    this.repository = repository;
    this.contents = new Contents({ workspace: this.workspace, repository, readOnly: true });
    this.queue = openQueue({ jobsFolder: jobsFolderOf(this) }, this.contents);
  }

  /** Makes a recorded file readable, from the repository or else from an unchanged original. False if it cannot. */
  async provide(entry: FileEntry, original: string | undefined): Promise<boolean> {
    if (entry.external === undefined && hasContent(this.repository, entry.contentId)) return true;
    if (original === undefined || !(await this.isUnchanged(original, entry))) return false;
    if (entry.external === undefined) await this.contents.importFile(original, { move: false });
    return true;
  }

  isUnchanged(path: string, entry: FileEntry): Promise<boolean> {
    return this.originals.isUnchanged(path, entry);
  }

  scriptsOf(run: RunRecord): Promise<Scripts> {
    const scripts = this.scripts.get(run.runId) ?? restoreScripts(run, this);
    this.scripts.set(run.runId, scripts);
    return scripts;
  }

  async close(): Promise<void> {
    await this.queue.close();
    await removeWorkspace(this.workspace);
  }
}
