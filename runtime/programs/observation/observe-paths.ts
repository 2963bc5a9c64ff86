/** What each path that a task met means for its reuse. */
import { constants } from "node:fs";
import { basename } from "node:path";
import type { Observation } from "../../model/observations.ts";
import type { Content } from "../../versions/content-id.ts";
import { contentOfFile } from "../../versions/stamps.ts";
import { statIfAny } from "../file-facts.ts";
import { permits } from "../prepare/find-program.ts";
import { librariesOf, listingOf, presenceOf, statusOf, targetOf } from "./answers.ts";
import { isInCache } from "./noise.ts";
import type { Project } from "./project.ts";
import { entriesIn, type Sighting, was } from "./sightings.ts";

const LOADER_CACHE = "/etc/ld.so.cache";
const MOST_REMEMBERED = 100_000;

export interface PathSetting {
  project: Project;
  hashes: SightedFiles;
  /** The task ran on another machine, whose own files we cannot read. */
  elsewhere: boolean;
  /** By folder, where only these modules count of its entries. */
  imported: Map<string, string[]>;
}

/** `doubts` are the reasons why the observations cannot vouch for the task's outcome. */
export async function observePaths(
  sightings: Sighting[],
  setting: PathSetting,
): Promise<{ observations: Observation[]; doubts: string[] }> {
  const observations: Observation[] = [];
  const doubts: string[] = [];
  for (const sighting of sightings) {
    const path = setting.project.portable(sighting.path);
    if (was(sighting, "wrote") && sighting.changed) observations.push({ kind: "wrote", path });
    const found = sighting.path.includes("\uFFFD")
      ? "has a name that is not UTF-8"
      : await observe(sighting, path, sightings, setting);
    if (typeof found === "string") doubts.push(`${path === "." ? "the workflow's folder" : path} ${found}`);
    if (found) observations.push(typeof found === "string" ? { kind: "metadata", path, found: "unknown" } : found);
  }
  return { observations, doubts };
}

/** An observation, a doubt, or nothing for a path on which the task does not depend. */
type Finding = Observation | string | undefined;

const CHANGED = "changed while the task ran";

async function observe(sighting: Sighting, path: string, all: Sighting[], setting: PathSetting): Promise<Finding> {
  const { type, changed } = sighting;
  const only = setting.imported.get(sighting.path);
  const listing = (): Finding => ({ kind: "listed", path, digest: listingOf(entriesIn(sighting), only), only });
  if (was(sighting, "wrote") && (changed || type === "missing")) {
    return was(sighting, "listed") && sighting.remains ? listing() : observeWritten(sighting, path, setting);
  }
  switch (type) {
    case "missing":
      if (!changed) return { kind: "missing", path };
      return was(sighting, "read", "executed", "listed") ? CHANGED : { kind: "missing", path };
    case "link":
      return changed ? CHANGED : { kind: "metadata", path, found: targetOf(sighting.value, setting.project) };
    case "folder":
      if (!was(sighting, "listed")) return { kind: "metadata", path, found: "folder" };
      return changed && !only ? CHANGED : listing();
    case "file":
      return observeFile(sighting, path, all, setting);
    default:
      return was(sighting, "read") ? "is a pipe or a device, whose content cannot be checked" : undefined;
  }
}

/** What a task writes is no input, and neither is the look that `cp` or `mkdir -p` takes at it first. */
async function observeWritten(sighting: Sighting, path: string, { hashes }: PathSetting): Promise<Finding> {
  if (was(sighting, "read", "executed") && !isInCache(sighting)) {
    if (sighting.type !== "missing") return "was changed by the task, which had read it";
    return sighting.remains ? { kind: "missing", path } : undefined;
  }
  // It made the file because there was none. The next time, it will read what it finds.
  const madeIfAbsent = was(sighting, "readBack") && was(sighting, "probed", "asked", "read");
  // A cache that it found filled counts as it leaves it, so that another's change to it is seen.
  const foundFilled = was(sighting, "read", "executed") && sighting.type !== "missing";
  if (!(madeIfAbsent || foundFilled) || !statIfAny(sighting.path)?.isFile()) return undefined;
  const content = await contentOfFile(sighting.path, hashes.stamps).catch(() => undefined);
  return content ? { kind: "read", path, ...content } : CHANGED;
}

async function observeFile(sighting: Sighting, path: string, all: Sighting[], setting: PathSetting): Promise<Finding> {
  const ran = was(sighting, "executed") && presenceOf(sighting) === "program";
  if (!ran && !was(sighting, "read")) {
    if (was(sighting, "wrote")) return undefined;
    return { kind: "metadata", path, found: was(sighting, "asked") ? statusOf(sighting) : presenceOf(sighting) };
  }
  if (sighting.path === LOADER_CACHE && statIfAny(LOADER_CACHE)) {
    const only = [
      ...new Set(all.map((each) => basename(each.path)).filter((name) => /^(?!ld\.so).*\.so\b/.test(name))),
    ];
    return sighting.changed ? CHANGED : { kind: "metadata", path, found: librariesOf(LOADER_CACHE, only), only };
  }
  if (sighting.changed) return CHANGED;
  const content = await setting.hashes.contentOf(sighting, setting.elsewhere);
  if (content) return { kind: ran ? "executed" : "read", path, ...content };
  const isBarred = statIfAny(sighting.path) && !permits(sighting.path, constants.R_OK);
  if (isBarred) return { kind: "metadata", path, found: statusOf(sighting) };
  return setting.elsewhere ? "is not the same file on the machine that ran the task as on this one" : CHANGED;
}

/** Hashes the files that tasks have read, if they are still as the launcher saw them. */
export class SightedFiles {
  readonly stamps: string | undefined;
  private readonly known = new Map<string, Content>();

  constructor(stamps: string | undefined) {
    this.stamps = stamps;
  }

  async contentOf(sighting: Sighting, elsewhere: boolean): Promise<Content | undefined> {
    const { path, ino, size, mtimeNs, ctimeNs } = sighting;
    const key = `${ino} ${size} ${mtimeNs} ${ctimeNs} ${path}`;
    const known = this.known.get(key);
    if (known) return known;
    const isAsSeen = (): boolean => {
      const now = statIfAny(path);
      if (now?.size !== size || now.mtimeNs !== mtimeNs) return false;
      // A file on a node's own disk is taken for its twin here: packages keep their files' times.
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
