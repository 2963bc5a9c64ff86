import { stat } from "node:fs/promises";
import { relative } from "node:path";
import { Manifests } from "../../files/publishing/manifest.ts";
import { isInside } from "../../model/is-inside.ts";
import type { FileRecord } from "../../model/records.ts";
import type { Home } from "../../provenance/home.ts";
import type { Readers } from "../../query/readers.ts";
import { contentOfFile, stampsOf } from "../../versions/stamps.ts";

export interface SavedFile extends Pick<FileRecord, "path" | "size" | "contentId"> {
  /** The path from the folder in which the run was started, if it and the home lie below that. */
  shown: string;
  step: string;
  /** The action, such as `publishAt`. */
  op?: string;
  onDisk: OnDisk;
}

export type OnDisk = { kind: "current" | "changed" | "missing" | "unreadable" } | { kind: "replaced"; by: string };

/** What a run's actions published or saved, and whether each copy on this machine still has those bytes. */
export async function savedFiles(
  readers: Readers,
  home: Home,
  { run: name, offset, limit }: { run: string; offset: number; limit: number },
): Promise<{ files: SavedFile[]; total: number }> {
  const reader = await readers.run(name);
  const { runId, cwd } = reader.run;
  const actions = await readers.store.actions(runId);
  const byPath = new Map<string, FileRecord>();
  for (const step of new Set(actions.filter(({ op }) => /^(save|publish)/.test(op)).map((action) => action.step))) {
    for (const file of await readers.store.files(runId, step)) {
      const earlier = byPath.get(file.path)?.action ?? 0;
      if (file.ordinal < 0 && (file.action ?? 0) >= earlier) byPath.set(file.path, file);
    }
  }
  const all = [...byPath.values()].sort((a, b) => a.path.localeCompare(b.path, "en", { numeric: true }));
  // In a copy of the project, a short path would pass for the copy's own file.
  const isAtHome = isInside(cwd, home.home);
  const manifests = new Manifests();
  const files: SavedFile[] = [];
  for (const file of all.slice(offset, offset + limit)) {
    const { path, size, contentId } = file;
    files.push({
      ...{ path, size, contentId },
      shown: isAtHome && path.startsWith(`${cwd}/`) ? relative(cwd, path) : path,
      step: reader.step(file.step).name,
      op: actions.find(({ id }) => id === file.action)?.op,
      onDisk: await onDisk(file, manifests, stampsOf(home)),
    });
  }
  return { files, total: all.length };
}

async function onDisk({ path, contentId }: FileRecord, manifests: Manifests, stamps: string): Promise<OnDisk> {
  try {
    // Opening a named pipe would wait for a writer.
    if (!(await stat(path)).isFile()) return { kind: "changed" };
    const now = await contentOfFile(path, stamps);
    if (now.contentId === contentId) return { kind: "current" };
    const by = manifests.versionsOf(path).find((version) => version.contentId === now.contentId)?.since;
    return by === undefined ? { kind: "changed" } : { kind: "replaced", by };
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === undefined) throw error;
    return { kind: code === "ENOENT" || code === "ENOTDIR" ? "missing" : "unreadable" };
  }
}
