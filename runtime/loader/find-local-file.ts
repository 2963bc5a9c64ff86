import { statSync } from "node:fs";
import { join } from "node:path";

const EXTENSIONS = [".ts", ".mts", ".js", ".mjs", ".cjs", ".json"];

/** The file that a local import means: as written, as TypeScript for `.js`, with an extension, or a folder's index. */
export function findLocalFile(path: string): string | undefined {
  const candidates = [
    path,
    path.replace(/\.([cm]?)js$/, ".$1ts"),
    ...EXTENSIONS.map((extension) => path + extension),
    ...EXTENSIONS.map((extension) => join(path, `index${extension}`)),
  ];
  return candidates.find(isFile);
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
