import { lstatSync, mkdirSync, readdirSync, renameSync, rmSync, statSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { realPath } from "../../disk/real-path.ts";
import { syncBytes } from "../../disk/sync.ts";
import { draftPath, ifPresent } from "../../disk/whole-file.ts";
import { hasContent, hasIntactContent } from "../../versions/blobs.ts";
import type { Content } from "../../versions/content-id.ts";
import { contentOfFile } from "../../versions/stamps.ts";
import type { Contents } from "../contents.ts";
import { withLock } from "./folder-lock.ts";
import { NOT_IN_REPOSITORY, SetAside } from "./occupant.ts";

interface SavingRun {
  repository: string;
  contents: Contents;
  notice(text: string): void;
}

/** A table's files by their names in its folder. A table that is one file has the one name "". */
type Parts = Map<string, Content>;

/**
 * What one run saves with `saveAsCsv` and its kin: single files, and folders of parts. No manifest says who wrote a
 * table, so only its bytes count. It may be replaced if the repository has them.
 */
export class Tables {
  readonly #saved = new Map<string, Parts>();
  readonly #run: SavingRun;

  constructor(run: SavingRun) {
    this.#run = run;
  }

  /** Renames a draft into its place. `record` is called before another run can replace it. */
  async place(draft: string, path: string, record: () => Promise<void>): Promise<void> {
    await withLock(dirname(path), undefined, async () => {
      await this.#replace(draft, path);
      await record();
      const parts = await this.#partsOf(path);
      if (parts) this.#saved.set(realPath(path), parts);
    });
  }

  /** The folders whose locks `restore` needs. */
  folders(): string[] {
    return [...this.#saved.keys()].map(dirname);
  }

  files(): string[] {
    return [...this.#saved].flatMap(([path, parts]) => [...parts.keys()].map((name) => join(path, name)));
  }

  holds(file: string): boolean {
    return this.#saved.has(file) || this.#saved.has(dirname(file));
  }

  /** Writes again each table that another run has replaced meanwhile. Only a run puts a table into the repository. */
  async restore(isPublished: (path: string) => boolean): Promise<void> {
    const { repository, contents } = this.#run;
    for (const [path, parts] of this.#saved) {
      const now = isPublished(path) ? undefined : await this.#partsOf(path);
      if (now === undefined || [...now, ...parts].every(([name]) => isSame(now.get(name), parts.get(name)))) continue;
      const all = [...now.values(), ...parts.values()];
      if (!all.every(({ size, contentId }) => size === 0 || hasContent(repository, contentId))) continue;
      const draft = draftPath(dirname(path));
      try {
        if (!parts.has("")) mkdirSync(draft);
        for (const [name, content] of parts) {
          await writeFile(join(draft, name), content.size === 0 ? "" : contents.chunks({ ...content, path, mode: 0 }));
        }
        await this.#replace(draft, path);
      } finally {
        rmSync(draft, { recursive: true, force: true });
      }
    }
  }

  async #replace(draft: string, path: string): Promise<void> {
    const isFolder = statSync(draft).isDirectory();
    await syncBytes(isFolder ? readdirSync(draft).map((name) => join(draft, name)) : [draft]);
    const there = lstatSync(path, { throwIfNoEntry: false });
    if (there && !there.isSymbolicLink() && !(await this.#hasCopy(path, draft))) {
      const setAside = new SetAside();
      setAside.move(path, NOT_IN_REPOSITORY);
      setAside.tell(this.#run.notice);
    } else if (isFolder || there?.isDirectory()) rmSync(path, { recursive: true, force: true });
    renameSync(draft, path);
  }

  /** Whether the repository or the draft has all of a table's bytes. */
  async #hasCopy(path: string, draft: string): Promise<boolean> {
    const { repository, contents } = this.#run;
    const parts = await this.#partsOf(path);
    let incoming: Parts | undefined;
    for (const [name, content] of parts ?? []) {
      if (content.size === 0 || (await hasIntactContent(repository, content.contentId, contents.stamps))) continue;
      incoming ??= await this.#partsOf(draft);
      if (!isSame(content, incoming?.get(name))) return false;
    }
    return parts !== undefined;
  }

  /** Nothing if the table is gone, or holds something that is no readable file. */
  async #partsOf(path: string): Promise<Parts | undefined> {
    const parts: Parts = new Map();
    for (const name of ifPresent(() => readdirSync(path)) ?? [""]) {
      const file = join(path, name);
      const isFile = ifPresent(() => lstatSync(file).isFile());
      const content = isFile && (await contentOfFile(file, this.#run.contents.stamps).catch(() => undefined));
      if (!content) return undefined;
      parts.set(name, content);
    }
    return parts;
  }
}

function isSame(a: Content | undefined, b: Content | undefined): boolean {
  return a?.contentId === b?.contentId;
}
