import { lstatSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { InputError } from "../../model/errors.ts";
import { plain } from "../text.ts";
import { starterFiles } from "./starter-files.ts";

interface Starter {
  dir: string;
  files: string[];
}

/** The project runs without it, so a folder's own is simply kept. */
const OPTIONAL = ".gitignore";

/** Writes all of the project or, where a file of it is in the way, nothing. */
export function writeStarter(folder: string): Starter {
  const dir = resolve(folder);
  try {
    const paths = Object.keys(starterFiles);
    const taken = paths.filter((path) => lstatSync(join(dir, path), { throwIfNoEntry: false }));
    const clashes = taken.filter((path) => path !== OPTIONAL);
    if (clashes.length > 0) throw new Error(`it already has ${clashes.join(", ")}, and init never overwrites`);
    const files = paths.filter((path) => !taken.includes(path));
    for (const path of files) mkdirSync(dirname(join(dir, path)), { recursive: true });
    for (const path of files) {
      const text = starterFiles[path];
      writeFileSync(join(dir, path), text, { flag: "wx", mode: text.startsWith("#!") ? 0o777 : 0o666 });
    }
    return { dir, files };
  } catch (error) {
    throw new InputError(`No project can be written in ${dir}: ${(error as Error).message}. Name another folder.`);
  }
}

export function starterText({ dir, files }: Starter): string {
  return plain(
    [
      `Wrote ${files.join(", ")} in ${dir}.`,
      "",
      dir === process.cwd() ? "Try:" : "In that folder, try:",
      "  rastro run workflow.ts",
      "  rastro elements latest warmest",
      "  rastro trace ELEMENT     with an id from that list",
    ].join("\n"),
  );
}
