import { readdirSync, realpathSync } from "node:fs";
import { dirname, join, parse } from "node:path";
import { isInside } from "./dependencies.ts";
import { perVersion, statIfAny } from "./file-facts.ts";
import { CODE_FILE, namesIn } from "./scripts-digest.ts";

/**
 * The files beside some scripts that they name, and so on from those. A script counts where it really lies, since that
 * is where an interpreter looks for its modules. One in `scriptDir` has a digest of its own.
 */
export async function neighboursOf(paths: string[], scriptDir: string | undefined): Promise<string[]> {
  const found: string[] = [];
  for (const path of paths.filter((each) => CODE_FILE.test(each))) {
    const script = realpathSync(path);
    if (scriptDir && statIfAny(scriptDir) && isInside(realpathSync(scriptDir), script)) continue;
    found.push(...(await namedFrom(script)).filter((each) => each !== script));
  }
  return found;
}

async function namedFrom(script: string): Promise<string[]> {
  const named = new Set([script]);
  const folders = new Set([dirname(script)]);
  const words = new Set(["__init__"]);
  for (const path of named) {
    for (const word of await namesIn(path)) words.add(word);
    for (const folder of folders) {
      const entries = await entriesOf(folder);
      for (const entry of [...words].flatMap((word) => entries.get(word) ?? [])) {
        const stats = statIfAny(entry);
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
  for (const name of listable(folder)) {
    for (const word of CODE_FILE.test(name) ? [name, parse(name).name] : [name]) {
      entries.set(word, [...(entries.get(word) ?? []), join(folder, name)]);
    }
  }
  return entries;
});

function listable(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    // A folder may let its files be opened, and yet not be listed.
    return [];
  }
}
