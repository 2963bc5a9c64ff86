import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { z } from "zod";
import { realPath } from "../../disk/real-path.ts";
import { hasCode, ifPresent, writeAndRename } from "../../disk/whole-file.ts";
import { InputError } from "../../model/errors.ts";
import { isInside } from "../../model/is-inside.ts";
import { pathProblem } from "../group-path.ts";
import { OWN_PREFIX } from "./paths.ts";

export const MANIFEST = `${OWN_PREFIX}ed.json`;
const FORMAT = 2;
const LISTS = ["files", "pending", "folders"] as const;

/** A workflow, as the real paths of its home and its file. A manifest of format 1 gives only a name. */
export interface Owner {
  home?: string;
  file?: string;
  /** Set where the file does not tell the workflow, as in a library program. */
  name?: string;
}

/** A file or an empty folder that Rastro put somewhere. It is a stored format. */
export interface Listed {
  /** Several workflows may publish the same bytes at one path. The file stays until the last has dropped it. */
  by: Owner[];
  /** It came from `saveFilesAt`, so only a later save of its group removes it. */
  saved?: true;
}

export interface Published extends Listed {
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
  /** No run that published it has succeeded yet, so it may not have reached the disk. */
  unsynced?: true;
  /** While a small file has this stamp, it has these bytes and need not be read. */
  stamp?: string;
}

const owners = z.array(
  z.object({ home: z.string().optional(), file: z.string().optional(), name: z.string().optional() }),
);
const listed = z.looseObject({ by: owners.optional() });
const files = z.record(z.string(), listed.extend({ run: z.string(), contentId: z.string() })).default({});
const storedSchema = z.object({
  format: z.number(),
  files,
  pending: files,
  // Format 1 has only the names of folders, and one owner for all that it lists.
  folders: z.union([z.record(z.string(), listed), z.array(z.string())]).default({}),
  workflow: z.string().optional(),
  place: z.string().optional(),
});

/** What Rastro has put into one folder. Paths count from that folder. */
export class Manifest {
  readonly root: string;
  readonly files = new Map<string, Published>();
  /** Files that are about to be written. After a kill, a path may hold the old version or this one. */
  readonly pending = new Map<string, Published>();
  /** Folders that were published empty. */
  readonly folders = new Map<string, Listed>();
  /** Only format 1 says where the folder was published, counted from the folder of the workflow's file. */
  readonly place?: string;

  /** A manifest that cannot be understood counts as empty. Its files then count as the user's, and are safe. */
  constructor(root: string) {
    this.root = root;
    const stored = readStored(join(root, MANIFEST));
    if (stored === undefined) return;
    this.place = stored.place;
    const known = new Map<string, Owner[]>();
    for (const list of LISTS) {
      const all = stored[list];
      for (const [path, entry] of Array.isArray(all)
        ? all.map((name) => [name, { by: undefined }] as const)
        : Object.entries(all)) {
        const key = JSON.stringify(entry.by ?? null);
        const by = known.get(key) ?? entry.by?.map((owner) => resolved(owner, root)) ?? [{ name: stored.workflow }];
        known.set(key, by);
        if (!pathProblem(path)) this[list].set(path, { ...entry, by } as Published);
      }
    }
  }

  get isEmpty(): boolean {
    return this.files.size + this.pending.size + this.folders.size === 0;
  }

  /** The caller holds the folder's lock. A power cut leaves the old manifest or the new one. */
  write(): void {
    const spellings = new Map<Owner, Owner>();
    const spell = (owner: Owner): Owner => {
      const spelling = spellings.get(owner) ?? spelled(owner, this.root);
      spellings.set(owner, spelling);
      return spelling;
    };
    const lists = LISTS.map((list) => {
      const lines = [...this[list]].map(
        ([path, entry]) => `\n${JSON.stringify(path)}: ${JSON.stringify({ ...entry, by: entry.by.map(spell) })}`,
      );
      return `"${list}": {${lines.sort().join(",")}\n}`;
    });
    const text = `{"format": ${FORMAT}, ${lists.join(", ")}}\n`;
    writeAndRename(join(this.root, `${OWN_PREFIX}ing.json`), join(this.root, MANIFEST), text, { durably: true });
  }
}

/** The manifests that one piece of work meets. A folder that is published into may lie inside another. */
export class Manifests {
  readonly #known = new Map<string, Manifest>();
  readonly #above = new Map<string, Manifest[]>();

  at(folder: string): Manifest {
    const manifest = this.#known.get(folder) ?? new Manifest(folder);
    this.#known.set(folder, manifest);
    return manifest;
  }

  /** What Rastro may have put at a real path, by any manifest above it. */
  versionsOf(path: string): Published[] {
    return this.#from(dirname(path)).flatMap(({ files, pending, root }) => {
      const name = nameIn(root, path);
      return [files.get(name), pending.get(name)].filter((version) => version !== undefined);
    });
  }

  #from(folder: string): Manifest[] {
    const found = this.#above.get(folder) ?? [this.at(folder), ...(folder === "/" ? [] : this.#from(dirname(folder)))];
    this.#above.set(folder, found);
    return found;
  }
}

/** As `relative`, and much quicker, for a real path that is known to lie below `root`. */
export function nameIn(root: string, path: string): string {
  return path.slice(root === "/" ? 1 : root.length + 1);
}

/** The manifests in a folder and in those below it, as far as they are open to this user. No link is followed. */
export function manifestsUnder(folder: string): Manifest[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).flatMap((child) => {
      if (child.name === MANIFEST) return new Manifest(folder);
      return child.isDirectory() && !/^(\.|node_modules$)/.test(child.name)
        ? manifestsUnder(join(folder, child.name))
        : [];
    });
  } catch {
    return [];
  }
}

/**
 * A path as it is stored in `folder`. The project is the folder that holds the home. Within it a path is relative, so
 * that the project may be moved or copied.
 */
export function portable(path: string, folder: string, home: string): string {
  const project = dirname(home);
  return isInside(project, folder) && isInside(project, path) ? relative(folder, path) || "." : path;
}

function spelled({ home, file, name }: Owner, root: string): Owner {
  return home === undefined
    ? { name }
    : { home: portable(home, root, home), file: file && portable(file, root, home), name };
}

function resolved({ home, file, name }: Owner, root: string): Owner {
  return { home: home && realPath(resolve(root, home)), file: file && realPath(resolve(root, file)), name };
}

function readStored(path: string): z.output<typeof storedSchema> | undefined {
  if (!existsSync(path)) return undefined;
  let stored: { format: number } | undefined;
  try {
    stored = JSON.parse(ifPresent(() => readFileSync(path, "utf8")) ?? "null") ?? undefined;
  } catch (error) {
    if (!(error instanceof SyntaxError || hasCode(error, "EACCES", "EISDIR"))) throw error;
  }
  if (stored && stored.format > FORMAT) {
    throw new InputError(`${path} was written by a newer Rastro. Upgrade Rastro, or publish to another folder.`);
  }
  return stored && storedSchema.safeParse(stored).data;
}
