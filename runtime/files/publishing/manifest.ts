import { readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { InputError } from "../../model/errors.ts";
import { isInside } from "../../model/is-inside.ts";
import { hasCode, ifPresent, writeAndRename } from "../../versions/whole-file.ts";
import { pathProblem } from "../group-path.ts";

/** The manifest, the lock and the drafts all have names that start so. */
export const OWN_PREFIX = ".rastro-publish";
export const MANIFEST = `${OWN_PREFIX}ed.json`;
const FORMAT = 1;

/** One published file. It is a stored format. */
export interface Published {
  /** The last run that published it, and the step. */
  run: string;
  step: string;
  /** The run that wrote it here. */
  since: string;
  contentId: string;
  size: number;
  mode: number;
  /** Published with `link`. */
  link?: true;
  /** Where a symbolic link leads. */
  target?: string;
  /** The same bytes lay here already. Rastro did not write the file, so it never removes it. */
  found?: true;
}

interface Stored {
  format: number;
  workflow: string;
  place?: string;
  files: Record<string, Published>;
  pending?: Record<string, Published>;
  folders?: string[];
}

/** What Rastro has put into one folder. Paths count from that folder. */
export class Manifest {
  readonly root: string;
  workflow = "";
  /** Where it was published, as `placeOf` gives it. A folder that the user copied or moved names another place. */
  place = "";
  readonly files = new Map<string, Published>();
  /** Files that are about to be written. After a kill, a path may hold the old version or this one. */
  readonly pending = new Map<string, Published>();
  /** Folders that were published empty. */
  readonly folders = new Set<string>();

  constructor(root: string) {
    this.root = root;
  }

  /** A manifest that cannot be understood counts as none. Its files then count as the user's, and are safe. */
  static read(root: string): Manifest | undefined {
    const stored = readStored(join(root, MANIFEST));
    if (stored === undefined) return undefined;
    const manifest = new Manifest(root);
    manifest.workflow = stored.workflow;
    manifest.place = stored.place ?? "";
    for (const list of ["files", "pending"] as const) {
      for (const [path, file] of Object.entries(stored[list] ?? {})) {
        if (!pathProblem(path) && /^\w+$/.test(file?.run ?? "")) manifest[list].set(path, file);
      }
    }
    for (const folder of stored.folders ?? []) if (!pathProblem(folder)) manifest.folders.add(folder);
    return manifest;
  }

  write(runId: string): void {
    const lines = (files: Map<string, Published>): string =>
      [...files.keys()]
        .sort()
        .map((path) => `\n${JSON.stringify(path)}: ${JSON.stringify(files.get(path))}`)
        .join(",");
    const parts = [
      `"format": ${FORMAT}, "workflow": ${JSON.stringify(this.workflow)}, "place": ${JSON.stringify(this.place)}`,
      `"files": {${lines(this.files)}\n}`,
      ...(this.pending.size > 0 ? [`"pending": {${lines(this.pending)}\n}`] : []),
      ...(this.folders.size > 0 ? [`"folders": ${JSON.stringify([...this.folders].sort())}`] : []),
    ];
    writeAndRename(draftIn(this.root, runId), join(this.root, MANIFEST), `{${parts.join(", ")}}\n`);
  }
}

/** The manifests that one piece of work meets. A folder that is published into may lie inside another. */
export class Manifests {
  readonly #known = new Map<string, Manifest | undefined>();
  readonly #changed = new Set<Manifest>();

  at(folder: string): Manifest | undefined {
    if (!this.#known.has(folder)) this.#known.set(folder, Manifest.read(folder));
    return this.#known.get(folder);
  }

  /** The manifest of a folder, which is made if there is none, and is written at the next `write`. */
  change(folder: string): Manifest {
    const manifest = this.at(folder) ?? new Manifest(folder);
    this.#known.set(folder, manifest);
    this.#changed.add(manifest);
    return manifest;
  }

  /** What Rastro may have put at an absolute path, by any manifest above it. */
  versionsOf(path: string): Published[] {
    return this.#above(path).flatMap(({ files, pending, root }) =>
      [files, pending].flatMap((list) => list.get(relative(root, path)) ?? []),
    );
  }

  /** Takes an absolute path off the list of files of each manifest. */
  forget(path: string): void {
    for (const manifest of this.#above(path)) {
      if (manifest.files.delete(relative(manifest.root, path))) this.#changed.add(manifest);
    }
  }

  write(runId: string): void {
    for (const manifest of this.#changed) manifest.write(runId);
  }

  #above(path: string): Manifest[] {
    const found: Manifest[] = [];
    for (let below = path; below !== dirname(below); below = dirname(below)) {
      const manifest = this.at(dirname(below));
      if (manifest) found.push(manifest);
    }
    return found;
  }
}

/** A folder of the project counts from there, so that the project may move. Both are real paths. */
export function placeOf(folder: string, baseDir: string): string {
  return isInside(baseDir, folder) ? relative(baseDir, folder) || "." : folder;
}

/** A run writes one file at a time, so one name in each folder is enough, and what a kill left can be found. */
export function draftIn(folder: string, runId: string): string {
  return join(folder, `${OWN_PREFIX}ing-${runId}`);
}

function readStored(path: string): Stored | undefined {
  let stored: Stored | undefined;
  try {
    stored = JSON.parse(ifPresent(() => readFileSync(path, "utf8")) ?? "null") ?? undefined;
  } catch (error) {
    if (!(error instanceof SyntaxError || hasCode(error, "EACCES", "EISDIR"))) throw error;
  }
  if (stored && stored.format > FORMAT) {
    throw new InputError(`${path} was written by a newer Rastro. Upgrade Rastro, or publish to another folder.`);
  }
  return stored?.format === FORMAT ? stored : undefined;
}
