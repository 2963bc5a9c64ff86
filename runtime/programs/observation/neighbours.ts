import { constants, realpathSync } from "node:fs";
import { dirname, join, parse } from "node:path";
import { isInside } from "../../model/is-inside.ts";
import { namesIn, perVersion, statIfAny } from "../file-facts.ts";
import { pathFolders, permits } from "../prepare/find-program.ts";
import { CODE_FILE, textOf, wordsIn } from "./scripts-digest.ts";

/**
 * The files near some scripts that they name, and so on from the code among those. A script counts where it really
 * lies, since that is where an interpreter looks for its modules. One in `scriptDir` has a digest of its own.
 */
export async function neighboursOf(paths: string[], scriptDir: string | undefined): Promise<string[]> {
  const found: string[] = [];
  for (const path of paths) {
    if (!(await isScript(path))) continue;
    const script = realpathSync(path);
    if (scriptDir && statIfAny(scriptDir) && isInside(realpathSync(scriptDir), script)) continue;
    // Beside an installed command are only other commands, and nearly every word names one.
    if (!CODE_FILE.test(script) && pathFolders(undefined).includes(dirname(script))) continue;
    found.push(...(await namedFrom(script)).filter((each) => each !== script));
  }
  return found;
}

async function isScript(path: string): Promise<boolean> {
  return CODE_FILE.test(path) || (await textOf(path)).startsWith("#!");
}

async function namedFrom(script: string): Promise<string[]> {
  const named = new Set([script]);
  const folders = new Set([dirname(script)]);
  const words = new Set(["__init__"]);
  const tried = new Set<string>();
  for (const path of named) {
    if (!(await isScript(path))) continue;
    for (const word of await wordsIn(path)) words.add(word);
    if ((await textOf(path)).includes("../")) folders.add(dirname(dirname(path)));
    for (const folder of folders) {
      const entries = await entriesOf(folder);
      for (const entry of [...words].flatMap((word) => entries.get(word) ?? [])) {
        const stats = tried.has(entry) || !permits(entry, constants.R_OK) ? undefined : statIfAny(entry);
        tried.add(entry);
        if (stats?.isFile()) named.add(entry);
        else if (stats?.isDirectory()) folders.add(realpathSync(entry));
      }
    }
  }
  return [...named];
}

/** By the words that can name them: a module goes without its extension. A folder's stamp changes with its entries. */
const entriesOf = perVersion(async (folder) => {
  const entries = new Map<string, string[]>();
  for (const name of namesIn(folder)) {
    for (const word of CODE_FILE.test(name) ? [name, parse(name).name] : [name]) {
      entries.set(word, [...(entries.get(word) ?? []), join(folder, name)]);
    }
  }
  return entries;
});
