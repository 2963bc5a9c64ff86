/** What each path that a task met means for its reuse. */
import { constants } from "node:fs";
import { basename } from "node:path";
import type { Observation } from "../../model/observations.ts";
import type { Content } from "../../versions/content-id.ts";
import { contentOfFile } from "../../versions/stamps.ts";
import { statIfAny } from "../file-facts.ts";
import { permits } from "../prepare/find-program.ts";
import { type Access, entriesIn, was } from "./accesses.ts";
import { librariesOf, listingOf, presenceOf, statusOf, targetOf } from "./answers.ts";
import { isInCache } from "./noise.ts";
import type { Project } from "./project.ts";

const LOADER_CACHE = "/etc/ld.so.cache";
const MOST_REMEMBERED = 100_000;

export interface PathSetting {
  project: Project;
  hashes: AccessedFiles;
  /** The task ran on another machine, whose own files we cannot read. */
  elsewhere: boolean;
  /** For a folder that Python listed only in order to import, the modules that count among its entries. */
  imported: Map<string, string[]>;
}

/** `doubts` are the reasons why the task must not be reused, even if all its observations still hold. */
export async function observePaths(
  accesses: Access[],
  setting: PathSetting,
): Promise<{ observations: Observation[]; doubts: string[] }> {
  const observations: Observation[] = [];
  const doubts: string[] = [];
  for (const access of accesses) {
    const path = setting.project.portable(access.path);
    if (was(access, "wrote") && access.changed) observations.push({ kind: "wrote", path });
    const found = access.path.includes("\uFFFD")
      ? "has a name that is not UTF-8"
      : await observe(access, path, accesses, setting);
    if (typeof found === "string") doubts.push(`${path === "." ? "the workflow's folder" : path} ${found}`);
    if (found) observations.push(typeof found === "string" ? { kind: "metadata", path, found: "unknown" } : found);
  }
  return { observations, doubts };
}

/** An observation, a doubt, or nothing for a path on which the task does not depend. */
type Finding = Observation | string | undefined;

const CHANGED = "changed while the task ran";

async function observe(access: Access, path: string, all: Access[], setting: PathSetting): Promise<Finding> {
  const { type, changed } = access;
  const only = setting.imported.get(access.path);
  const listing = (): Finding => ({ kind: "listed", path, digest: listingOf(entriesIn(access), only), only });
  if (was(access, "wrote") && (changed || type === "missing")) {
    return was(access, "listed") && access.remains ? listing() : observeWritten(access, path, setting);
  }
  switch (type) {
    case "missing":
      if (!changed) return { kind: "missing", path };
      return was(access, "read", "executed", "listed") ? CHANGED : { kind: "missing", path };
    case "link":
      return changed ? CHANGED : { kind: "metadata", path, found: targetOf(access.value, setting.project) };
    case "folder":
      if (!was(access, "listed")) return { kind: "metadata", path, found: "folder" };
      return changed && !only ? CHANGED : listing();
    case "file":
      return observeFile(access, path, all, setting);
    default:
      return was(access, "read") ? "is a pipe or a device, whose content cannot be checked" : undefined;
  }
}

/** What a task writes is no input, and neither is the look that `cp` or `mkdir -p` takes at it first. */
async function observeWritten(access: Access, path: string, { hashes }: PathSetting): Promise<Finding> {
  if (was(access, "read", "executed") && !isInCache(access)) {
    if (access.type !== "missing") return "was changed by the task, which had read it";
    return access.remains ? { kind: "missing", path } : undefined;
  }
  // It made the file because there was none. The next time, it will read what it finds.
  const madeIfAbsent = was(access, "readBack") && was(access, "probed", "asked", "read");
  // A cache that it found filled counts as it leaves it, so that another's change to it is seen.
  const foundFilled = was(access, "read", "executed") && access.type !== "missing";
  if (!(madeIfAbsent || foundFilled) || !statIfAny(access.path)?.isFile()) return undefined;
  const content = await contentOfFile(access.path, hashes.stamps).catch(() => undefined);
  return content ? { kind: "read", path, ...content } : CHANGED;
}

async function observeFile(access: Access, path: string, all: Access[], setting: PathSetting): Promise<Finding> {
  const ran = was(access, "executed") && presenceOf(access) === "program";
  if (!ran && !was(access, "read")) {
    if (was(access, "wrote")) return undefined;
    return { kind: "metadata", path, found: was(access, "asked") ? statusOf(access) : presenceOf(access) };
  }
  if (access.path === LOADER_CACHE && statIfAny(LOADER_CACHE)) {
    const only = [
      ...new Set(all.map((each) => basename(each.path)).filter((name) => /^(?!ld\.so).*\.so\b/.test(name))),
    ];
    return access.changed ? CHANGED : { kind: "metadata", path, found: await librariesOf(LOADER_CACHE, only), only };
  }
  if (access.changed) return CHANGED;
  const content = await setting.hashes.contentOf(access, setting.elsewhere);
  if (content) return { kind: ran ? "executed" : "read", path, ...content };
  const isBarred = statIfAny(access.path) && !permits(access.path, constants.R_OK);
  if (isBarred) return { kind: "metadata", path, found: statusOf(access) };
  return setting.elsewhere ? "is not the same file on the machine that ran the task as on this one" : CHANGED;
}

/** Hashes the files that tasks have read, if they are still as the launcher saw them. */
export class AccessedFiles {
  readonly stamps: string | undefined;
  private readonly known = new Map<string, Content>();

  constructor(stamps: string | undefined) {
    this.stamps = stamps;
  }

  async contentOf(access: Access, elsewhere: boolean): Promise<Content | undefined> {
    const { path, ino, size, mtimeNs, ctimeNs } = access;
    const key = `${ino} ${size} ${mtimeNs} ${ctimeNs} ${path}`;
    const known = this.known.get(key);
    if (known) return known;
    const isAsSeen = (): boolean => {
      const now = statIfAny(path);
      if (now?.size !== size || now.mtimeNs !== mtimeNs) return false;
      // A file on a node's own disk is taken to be the one here of the same size and time, as packages keep times.
      return now.ino === ino ? now.ctimeNs === ctimeNs : elsewhere;
    };
    const found = isAsSeen() ? await contentOfFile(path, this.stamps).catch(() => undefined) : undefined;
    if (found === undefined || !isAsSeen()) return undefined;
    if (this.known.size >= MOST_REMEMBERED) this.known.clear();
    const content = { size: found.size, contentId: found.contentId };
    this.known.set(key, content);
    return content;
  }
}
