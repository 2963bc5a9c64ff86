import { readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { parse } from "yaml";
import { InputError } from "../../../model/errors.ts";
import { statIfAny } from "../../file-facts.ts";

/** What the option `conda` asks for. `content` is all that decides what gets built. */
export type CondaRequest =
  | { kind: "existing"; prefix: string }
  | { kind: "packages"; content: string[] }
  | { kind: "environment file" | "list file"; path: string; content: unknown };

export function readRequest(conda: string | string[], baseDir: string): CondaRequest {
  if (Array.isArray(conda)) return { kind: "packages", content: conda.toSorted() };
  const path = resolve(baseDir, conda);
  const stats = statIfAny(path);
  if (!stats) {
    throw new InputError(
      `The option conda names ${path}, which does not exist. Give an environment file, a lock file, the folder of an ` +
        'environment, or a list of packages such as ["bwa=0.7.18"].',
    );
  }
  if (stats.isDirectory()) {
    if (statIfAny(join(path, "conda-meta"))) return { kind: "existing", prefix: path };
    throw new InputError(`The option conda names the folder ${path}, which is not a conda environment.`);
  }
  const text = readFileSync(path, "utf8");
  if (/\.ya?ml$/.test(path)) return { kind: "environment file", path, content: environmentContent(text, path) };
  const lines = text.split(/\r?\n/).filter((line) => !/^\s*(#|$)/.test(line));
  return { kind: "list file", path, content: lines };
}

/** The `variables` of an environment file, if there is still such a file. */
export function variablesInFile(source: string, baseDir: string): Record<string, string> | undefined {
  try {
    return parse(readFileSync(resolve(baseDir, source), "utf8"), { schema: "failsafe" }).variables;
  } catch {
    return undefined;
  }
}

/** Comments and the environment's name change nothing. The files that pip is told to read do. */
function environmentContent(text: string, path: string): unknown {
  let file: { name?: unknown; prefix?: unknown; dependencies?: unknown; package?: unknown } | null;
  try {
    // Every scalar stays text, so that 1.10 and 1.1 differ.
    file = parse(text, { schema: "failsafe" });
  } catch (error) {
    throw new InputError(`${path}: ${(error as Error).message}`);
  }
  const listed = file?.dependencies ?? file?.package;
  if (!Array.isArray(listed))
    throw new InputError(`${path} is not a conda environment file: it lists no dependencies.`);
  const pip = listed.flatMap((each): unknown[] => (Array.isArray(each?.pip) ? each.pip : []));
  return [{ ...file, name: undefined, prefix: undefined }, requiredTexts(pip.map(String), path, new Set())];
}

function requiredTexts(lines: string[], from: string, seen: Set<string>): string[] {
  return lines.flatMap((line) => {
    const [, name] = /^\s*(?:-[rc]|--requirement|--constraint)[\s=]*(?:file:)?(\S+)/.exec(line) ?? [];
    const path = name && resolve(dirname(from), name);
    if (!path || seen.has(path) || !statIfAny(path)) return [];
    const text = readFileSync(path, "utf8");
    return [text, ...requiredTexts(text.split("\n"), path, seen.add(path))];
  });
}
