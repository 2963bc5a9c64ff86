import { closeSync, existsSync, mkdirSync, openSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { cacheFolder } from "../places.ts";

/** Raise it when a generator changes. */
const VERSION = 1;

/** The path of an input, which `make` writes the first time. It appears whole or not at all. */
export function cached(name: string, make: (path: string) => void): string {
  const path = join(cacheFolder, `inputs-${VERSION}`, name);
  if (existsSync(path)) return path;
  console.error(`  making ${path}`);
  const draft = `${path}.draft`;
  mkdirSync(dirname(path), { recursive: true });
  rmSync(draft, { recursive: true, force: true });
  make(draft);
  renameSync(draft, path);
  return path;
}

export function writeLines(path: string, count: number, line: (at: number) => string): void {
  const file = openSync(path, "w");
  for (let at = 0; at < count; ) {
    let text = "";
    while (at < count && text.length < 65_536) text += `${line(at++)}\n`;
    writeFileSync(file, text);
  }
  closeSync(file);
}
