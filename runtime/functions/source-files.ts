import { readFileSync } from "node:fs";
import { join, sep } from "node:path";
import { packageRoot } from "../installation/locations.ts";

const OWN_FOLDERS = ["runtime", "dist"].map((folder) => join(packageRoot, folder) + sep);
const EXAMPLES = join(packageRoot, "examples") + sep;

export function isRastroFile(file: string): boolean {
  return OWN_FOLDERS.some((folder) => file.startsWith(folder)) && !file.endsWith(".test.ts");
}

export function isPackageFile(file: string): boolean {
  return file.includes(`${sep}node_modules${sep}`) && !file.startsWith(EXAMPLES);
}

export function readText(file: string | undefined): string {
  try {
    return file ? readFileSync(file, "utf8") : "";
  } catch {
    // Posted scripts and deleted files have a name and no text.
    return "";
  }
}
