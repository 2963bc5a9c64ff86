import { readFile } from "node:fs/promises";
import { basename, parse, relative } from "node:path";
import { isInside } from "../../model/is-inside.ts";
import { sha256Hex } from "../../model/sha256-hex.ts";
import { perVersion, statIfAny } from "../file-facts.ts";
import type { ProgramSetting } from "../program.ts";
import { describeFiles, fileNamedBy, filesUnder } from "./dependencies.ts";

export const CODE_FILE = /\.(sh|bash|zsh|awk|sed|py|r|pl|pm|rb|jl|lua|m|tcl|[cm]?[jt]s|jar|so)$/i;
const LONGEST_SEARCHED_BYTES = 256 * 1024;
/** To look at more files than this for every task would cost more than a short program does. */
const MANY_FILES = 200;
const MANY_FILES_RECHECK_MS = 1000;

const recent = new WeakMap<ProgramSetting, Map<string, { digest: string; at: number }>>();

/** A digest of the names and contents of the files that a script in `scriptDir` may use. */
export async function digestScripts(script: string, scriptDir: string, setting: ProgramSetting): Promise<string> {
  const earlier = recent.get(setting)?.get(script);
  if (earlier && Date.now() - earlier.at < MANY_FILES_RECHECK_MS) return earlier.digest;

  const all = filesUnder(scriptDir);
  const covered = await usableAmong(all, script, scriptDir, setting);
  const listing = (await describeFiles(covered)).map((file) => [relative(scriptDir, file.path), file.contentId]);
  const digest = sha256Hex(`scripts 1\n${JSON.stringify(listing)}`);
  if (all.length > MANY_FILES) {
    recent.set(setting, (recent.get(setting) ?? new Map()).set(script, { digest, at: Date.now() }));
  }
  return digest;
}

/** The files, of all those in `scriptDir`, that a script may use. */
export async function usableAmong(
  all: string[],
  script: string,
  scriptDir: string,
  { baseDir }: ProgramSetting,
): Promise<string[]> {
  return isInside(scriptDir, baseDir) ? codeAmong(all, script) : all;
}

/**
 * The project's own folder also holds data and results, and with those in the digest nothing would ever be reused.
 * There it covers code, and each file whose name stands in the script, or in a file or module so named.
 */
async function codeAmong(paths: string[], script: string): Promise<string[]> {
  const named = new Set([script]);
  for (const path of named) {
    const text = await textOf(path);
    const words = await wordsIn(path);
    const isImported = (other: string): boolean => CODE_FILE.test(other) && words.has(parse(other).name);
    for (const other of paths) if (mentions(text, basename(other)) || isImported(other)) named.add(other);
  }
  return paths.filter((path) => named.has(path) || isCode(path));
}

export function isCode(path: string): boolean {
  return CODE_FILE.test(path) || (Number(statIfAny(path)?.mode) & 0o100) !== 0;
}

function mentions(text: string, name: string): boolean {
  for (let at = text.indexOf(name); at >= 0; at = text.indexOf(name, at + 1)) {
    if (!/\w/.test(text.charAt(at - 1) + text.charAt(at + name.length))) return true;
  }
  return false;
}

export const textOf = perVersion(async (path, size) => (size <= LONGEST_SEARCHED_BYTES ? readFile(path, "utf8") : ""));

/** Every word of a file that could name another: `import lib.fit` gives `lib.fit`, `lib` and `fit`. */
export const wordsIn = perVersion(async (path) => {
  const words = (await textOf(path)).match(/[\p{L}\p{N}_][\p{L}\p{N}_.-]*/gu) ?? [];
  return new Set(words.flatMap((word) => [word, ...word.split(".")]));
});

/** The first word that names a file of `scriptDir`, as in `python3 /project/scripts/fit.py`. */
export function scriptAmong(words: string[], { scriptDir }: ProgramSetting): string | undefined {
  if (scriptDir === undefined) return undefined;
  return words.map(fileNamedBy).find((path) => path !== undefined && isInside(scriptDir, path));
}
