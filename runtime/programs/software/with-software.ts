import { closeSync, openSync, readSync, realpathSync } from "node:fs";
import { basename, isAbsolute, relative } from "node:path";
import { isInside } from "../../model/is-inside.ts";
import type { FileUse, Observation, Software } from "../../model/observations.ts";
import { describeFile, perVersion } from "../file-facts.ts";
import { isOfAnEnvironment, isOfTheSystem, isUnderPrefix, prefixOf } from "./installed-files.ts";
import type { Release } from "./metadata.ts";
import { condaRelease, dpkgRelease, rpmRelease } from "./package-managers.ts";
import { PythonPackages, pythonRelease } from "./python.ts";
import { isPartOfRPackage, loadedRPackage } from "./r.ts";

const LOADER = /^ld(-linux|-musl|64)?[\w.-]*\.so\b/;

/**
 * Adds the software that a task used to its observations, and marks the files that are a part of it. Call it where the
 * program ran, as soon as it has ended. It reads the packages' metadata, and never runs a tool to ask for its version.
 */
export async function withSoftware(observations: Observation[], baseDir: string): Promise<Observation[]> {
  const absolute = (path: string): string => (isAbsolute(path) ? path : `${baseDir}/${path}`);
  const software = new Map<string, Software>();
  const installed = new Set<string>();
  const prefixes = new Set<string>();
  for (const file of observations.filter((each): each is FileUse => each.kind === "executed")) {
    const { path, contentId } = file;
    if (LOADER.test(basename(path))) continue;
    const program = await identify(absolute(path), contentId);
    software.set(path, {
      kind: "software",
      role: "program",
      name: basename(path),
      path,
      contentId,
      ...program?.release,
    });
    if (program === undefined || (program.isScript && program.release === undefined)) continue;
    if (isAbsolute(path) || program.release) installed.add(path);
    const prefix = prefixOf(program.realPath, baseDir);
    if (prefix !== undefined && (program.release || basename(path) === "java")) prefixes.add(prefix);
  }

  const python = new PythonPackages();
  const isInstalled = async ({ path }: FileUse): Promise<boolean> => {
    const full = absolute(path);
    const loaded = await loadedRPackage(full).catch(nothing);
    if (loaded) software.set(loaded.path, loaded);
    if ((await python.note(full).catch(nothing)) || installed.has(path) || isOfAnEnvironment(`/${path}`)) return true;
    if (isAbsolute(path) && isOfTheSystem(path)) return true;
    return [...prefixes].some((prefix) => isUnderPrefix(full, prefix)) || isPartOfRPackage(full).catch(() => false);
  };
  const marked: Observation[] = [];
  for (const each of observations) {
    const isFile = each.kind === "read" || each.kind === "executed";
    marked.push(isFile && (await isInstalled(each)) ? { ...each, installed: true } : each);
  }
  const all = [...software.values(), ...(await python.software().catch(() => []))];
  const portable = (path: string): string =>
    isAbsolute(path) && isInside(baseDir, path) ? relative(baseDir, path) : path;
  return [...marked, ...all.map((each) => ({ ...each, path: portable(each.path) }))];
}

interface Program {
  realPath: string;
  isScript: boolean;
  release: Release | undefined;
}

/** Nothing is known of a file that no longer has the bytes that ran, or that only a container has. */
async function identify(path: string, contentId: string): Promise<Program | undefined> {
  try {
    return (await describeFile(path)).contentId === contentId ? await lookUp(path) : undefined;
  } catch {
    return undefined;
  }
}

const lookUp = perVersion<Program>(async (path) => {
  const realPath = realpathSync.native(path);
  let release: Release | undefined;
  for (const find of [condaRelease, dpkgRelease, pythonRelease, rpmRelease])
    release ??= await find(realPath).catch(nothing);
  return { realPath, isScript: startsWith(realPath, "#!"), release };
});

function startsWith(path: string, text: string): boolean {
  const fd = openSync(path, "r");
  try {
    const start = Buffer.alloc(text.length);
    readSync(fd, start);
    return start.toString("latin1") === text;
  } finally {
    closeSync(fd);
  }
}

/** Metadata that is damaged, or that vanishes in an upgrade, must not fail a task that has succeeded. */
function nothing(): undefined {
  return undefined;
}
