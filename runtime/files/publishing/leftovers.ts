import { existsSync } from "node:fs";
import { join } from "node:path";
import { counted } from "../../model/counted.ts";
import type { Claims } from "./layout.ts";
import { Manifest, type Owner } from "./manifest.ts";
import { describeOwner, type Ownership } from "./ownership.ts";
import { shown } from "./paths.ts";

const FOLDERS_NAMED = 5;

/** Names the earlier results that a run leaves in place, so that nobody takes them for the run's own. */
export class Leftovers {
  readonly #ownership: Ownership;
  readonly #claims: Claims;
  readonly #notice: (text: string) => void;

  constructor(ownership: Ownership, claims: Claims, notice: (text: string) => void) {
    this.#ownership = ownership;
    this.#claims = claims;
    this.#notice = notice;
  }

  inUnfinished(root: string): void {
    const count = this.#countStale(new Manifest(root));
    if (count === 0) return;
    this.#notice(`${shown(root)} still holds ${counted(count, "file")} of earlier runs, as this one did not finish.`);
  }

  /** A workflow whose file was renamed is another workflow, and no run would ever remove what it left. */
  ofLostWorkflows(root: string): void {
    const isLost = ({ home, file }: Owner): boolean =>
      home === this.#ownership.self.home && file !== undefined && !existsSync(file);
    const orphans = [...new Manifest(root).files].filter(
      ([name, file]) =>
        !file.saved && !this.#ownership.owns(file) && file.by.every(isLost) && existsSync(join(root, name)),
    );
    if (orphans.length === 0) return;
    const [[example, { by }]] = orphans;
    this.#notice(
      `${shown(root)} still holds ${counted(orphans.length, "file")} of a workflow that is gone, such as ${example} ` +
        `of ${describeOwner(by[0])}. Delete what is stale.`,
    );
  }

  /** For the folders that only earlier runs published at. Those that hold none of their results are forgotten. */
  elsewhere(folders: string[]): void {
    const holding: string[] = [];
    for (const folder of folders.toSorted()) {
      const manifest = new Manifest(folder);
      if (this.#countStale(manifest) > 0) holding.push(shown(folder));
      else if (![...manifest.files.values(), ...manifest.pending.values()].some((file) => this.#ownership.owns(file))) {
        this.#ownership.forget(folder);
      }
    }
    if (holding.length === 0) return;
    const more = holding.length > FOLDERS_NAMED ? ` and ${counted(holding.length - FOLDERS_NAMED, "more folder")}` : "";
    const named = holding.slice(0, FOLDERS_NAMED).join(", ") + more;
    this.#notice(`Earlier results of this workflow are still in ${named}, where this run did not publish.`);
  }

  #countStale({ root, files }: Manifest): number {
    return [...files].filter(([name, file]) => {
      const path = join(root, name);
      return this.#ownership.owns(file) && !file.saved && !this.#claims.hasFile(path) && existsSync(path);
    }).length;
  }
}
