/** The files whose versions a task's result rests on, by what was observed of it or, failing that, by what its job names. */

import { extname, isAbsolute } from "node:path";
import { realPath } from "../../disk/real-path.ts";
import type { Observation } from "../../model/observations.ts";
import { contentOfFile } from "../../versions/stamps.ts";
import { statIfAny } from "../file-facts.ts";
import type { ProgramJob } from "../job.ts";
import { type Access, was } from "./accesses.ts";
import { targetOf } from "./answers.ts";
import { filesNamedBy } from "./dependencies.ts";
import { neighboursOf } from "./neighbours.ts";
import { isInCache } from "./noise.ts";
import type { PathSetting } from "./observe-paths.ts";
import { Project } from "./project.ts";
import { CODE_FILE, isCode } from "./scripts-digest.ts";

export interface UsedFile {
  /** As in an observation, perhaps with `THROUGH_A_LINK`, or a program's name followed by `ON_PATH`. */
  path: string;
  /** A file's content id, or where a link or a name on PATH leads. */
  version: string;
  /** Anything else may be a tool's own state, which the run's programs are free to change. */
  isCode: boolean;
  /** Set when the file was touched or edited while the task ran. `version` is then the one that it had afterwards. */
  moved?: { resized: boolean };
}

export interface Uses {
  files: UsedFile[];
  /** What the task opened for writing. */
  wrote: string[];
}

export const ON_PATH = " on PATH";
/** Keeps a linked file's bytes apart from the link's target, which is the version of the bare path. */
const THROUGH_A_LINK = " (reached through a link)";
/** Where tools keep their caches and logs. */
const CACHE_OR_LOG = /(^|[/._-])(caches?|logs?)([/._-]|$)/i;
/** A tool's settings and history, as in `~/.ipython`. */
const HIDDEN_ELSEWHERE = /^(?=\/).*\/\.[^/]/;

/** `observations` are those that were made of the accesses. */
export async function usesSeen(accesses: Access[], observations: Observation[], setting: PathSetting): Promise<Uses> {
  const { project, hashes, elsewhere } = setting;
  const wrote = accesses.filter((each) => was(each, "wrote")).map(({ path }) => project.portable(path));
  const files = observations.flatMap((each): UsedFile[] =>
    each.kind === "lookup" && each.path ? [{ path: each.name + ON_PATH, version: each.path, isCode: false }] : [],
  );
  for (const access of accesses) {
    const path = project.portable(access.path);
    const isCode = countsAsCode(path, was(access, "executed"));
    if (!isCode && (was(access, "wrote") || isToolState(path))) continue;
    if (access.type === "link") files.push({ path, version: targetOf(access.value, project), isCode: false });
    if (access.type !== "file" || !was(access, "read", "executed")) continue;
    const asSeen = await hashes.contentOf(access, elsewhere);
    // A file on a node's own disk cannot be looked at from here.
    const isOutOfReach = elsewhere && !access.changed && isAbsolute(path);
    const content = asSeen ?? (isOutOfReach ? undefined : await contentNow(access.path, hashes.stamps));
    if (content === undefined) continue;
    const moved = asSeen ? undefined : { resized: content.size !== Number(access.size) };
    files.push({ path, version: content.contentId, isCode, moved });
  }
  return { files, wrote };
}

/** What an observation of an earlier task says of a version. */
export function usedFileOf(observation: Observation): UsedFile | undefined {
  const { kind } = observation;
  if (kind === "metadata" && observation.found.startsWith("link ") && !isToolState(observation.path)) {
    return { path: observation.path, version: observation.found, isCode: false };
  }
  if (kind !== "read" && kind !== "executed") return undefined;
  const { path, contentId } = observation;
  const isCode = countsAsCode(path, kind === "executed");
  return isCode || !isToolState(path) ? { path, version: contentId, isCode } : undefined;
}

/** The program, and the other files that the job itself names. */
export function namedFiles({ facts, mentions }: ProgramJob): string[] {
  const declared = (facts.dependencies ?? []).map(({ path }) => path);
  return [...new Set(filesNamedBy([facts.path, mentions.script ?? "", ...mentions.words]).concat(declared))];
}

/** The scripts and tools among `named` and among the files that those name in turn, as they are now. */
export async function codeAround(named: string[], { setting }: ProgramJob): Promise<UsedFile[]> {
  const project = new Project(setting);
  const code = named.filter(isCode);
  const near = await neighboursOf(code, undefined).catch(() => []);
  const paths = new Set([...code, ...near.filter(isCode)].map(realPath));
  // A link may be turned to another version, whose real path no task has used yet.
  const linked = code.filter((path) => !paths.has(path));
  const files: UsedFile[] = [];
  for (const path of [...paths, ...linked]) {
    const content = await contentNow(path, setting.stamps);
    const portable = project.portable(path) + (paths.has(path) ? "" : THROUGH_A_LINK);
    if (content && !CACHE_OR_LOG.test(extname(path)))
      files.push({ path: portable, version: content.contentId, isCode: true });
  }
  return files;
}

function countsAsCode(path: string, wasExecuted: boolean): boolean {
  return (wasExecuted || CODE_FILE.test(path)) && !isInCache({ path });
}

function isToolState(path: string): boolean {
  return !CODE_FILE.test(path) && (CACHE_OR_LOG.test(path) || HIDDEN_ELSEWHERE.test(path));
}

async function contentNow(path: string, stamps: string | undefined) {
  return statIfAny(path)?.isFile() ? contentOfFile(path, stamps).catch(() => undefined) : undefined;
}
