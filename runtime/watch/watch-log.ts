import { InputError } from "../model/errors.ts";
import type { RunStatus } from "../model/records.ts";
import { sha256Hex } from "../model/sha256-hex.ts";
import { withTrueStatus } from "../provenance/liveness.ts";
import type { Store } from "../stores/store.ts";

const COLLECTION = "watched-files";
const FORMAT = 1;

export type WatchedFile = {
  workflow: string;
  /** A preview saves nothing, so it does not count as the file's run. */
  preview: boolean;
  path: string;
  contentId: string;
};

type Entry = WatchedFile & { format: number; runId: string; status: RunStatus };

/**
 * Which run has dealt with which file. An entry names its run before the run starts, so that the run's own last write
 * is the one moment at which the file becomes done. The status is copied afterwards only to outlive `rastro rm`.
 */
export class WatchLog {
  private readonly store: Store;

  constructor(store: Store) {
    this.store = store;
  }

  /** How the file's last run stands, if it has had one. */
  async statusOf(file: WatchedFile): Promise<RunStatus | undefined> {
    const entry = (await this.store.documents.get(COLLECTION, keyOf(file))) as Entry | undefined;
    if (entry === undefined) return undefined;
    if (entry.format > FORMAT) throw new InputError(`A newer Rastro has watched ${file.path}. Upgrade Rastro.`);
    if (entry.status !== "running") return entry.status;
    const run = await this.store.run(entry.runId);
    const status = run ? withTrueStatus(run).status : "crashed";
    if (status === "succeeded" || status === "failed") await this.note(file, entry.runId, status);
    return status;
  }

  note(file: WatchedFile, runId: string, status: RunStatus): Promise<void> {
    const entry: Entry = { format: FORMAT, ...file, runId, status };
    return this.store.documents.put(COLLECTION, keyOf(file), entry);
  }

  /** A workflow that saves into the directory that it watches must not feed on its own output. */
  async isOwnOutput({ workflow, path, contentId }: WatchedFile): Promise<boolean> {
    for (const saved of await this.store.filesWithContent(contentId)) {
      if (saved.path === path && (await this.store.run(saved.runId))?.name === workflow) return true;
    }
    return false;
  }
}

function keyOf({ workflow, preview, path, contentId }: WatchedFile): string {
  return sha256Hex(JSON.stringify([workflow, preview, path, contentId]));
}
