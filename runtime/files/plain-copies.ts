import { chmodSync, existsSync, mkdirSync, renameSync, rmSync, statSync } from "node:fs";
import { namesIn } from "../disk/walk.ts";
import { abandon, draftPath, ifPresent } from "../disk/whole-file.ts";
import type { Content } from "../versions/content-id.ts";
import { forgetContent, keepingContent, noteContent } from "../versions/stamps.ts";

/**
 * The large files of a run's workspace, which every thread sees. One that is named by a content id alone may be the
 * only copy of its bytes. One whose name also has a mode is a spare, made to be linked to.
 */
export class PlainCopies {
  readonly #folder: string;
  readonly #stamps: string | undefined;

  constructor(workspace: string, stamps: string | undefined) {
    this.#folder = `${workspace}/plain`;
    this.#stamps = stamps;
  }

  find(contentId: string, mode?: number): string | undefined {
    const path = this.#pathOf(contentId, mode);
    return existsSync(path) ? path : undefined;
  }

  /** `make` writes or moves a file to the path that it is given, and says what the file holds. */
  async add(make: (draft: string) => Promise<Content>, mode?: number): Promise<Content> {
    const draft = draftPath(this.#folder);
    try {
      mkdirSync(this.#folder, { recursive: true });
      const content = await make(draft);
      const path = this.#pathOf(content.contentId, mode);
      if (existsSync(path)) {
        rmSync(draft);
        return content;
      }
      chmodSync(draft, mode ?? 0o644);
      renameSync(draft, path);
      ifPresent(() => noteContent(path, this.#stamps, content));
      return content;
    } catch (error) {
      throw abandon(draft, error);
    }
  }

  /** Links to the copy stay whole, and a reader that has it open goes on. */
  drop(contentId: string, mode?: number): void {
    const path = this.#pathOf(contentId, mode);
    const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
    if (stats === undefined) return;
    if (stats.nlink === 1n) forgetContent(stats, this.#stamps);
    keepingContent(path, this.#stamps, () => rmSync(path, { force: true }));
  }

  /** The one that was made or used last comes first. */
  list(): (Content & { mode?: number })[] {
    const names = namesIn(this.#folder).filter((name) => !name.startsWith("."));
    const copies = names.flatMap((name) => {
      const stats = statSync(`${this.#folder}/${name}`, { throwIfNoEntry: false });
      const [contentId, octal] = name.split(".");
      const mode = octal === undefined ? undefined : Number.parseInt(octal, 8);
      return stats ? { contentId, mode, size: stats.size, usedAt: stats.ctimeMs } : [];
    });
    return copies.sort((a, b) => b.usedAt - a.usedAt);
  }

  #pathOf(contentId: string, mode: number | undefined): string {
    return `${this.#folder}/${contentId}${mode === undefined ? "" : `.${mode.toString(8)}`}`;
  }
}
