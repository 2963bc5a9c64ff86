import { readdirSync, readFileSync, realpathSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { findLocalFile } from "../loader/find-local-file.ts";
import { findPackage, isInstalled, packageLabel } from "./importables.ts";
import { isPackageFile, isRastroFile } from "./source-files.ts";

export interface LocalCode {
  /** The bytes of each module, by the path under which it is imported. */
  modules: Map<string, Buffer>;
  /** As `name@version`. */
  packages: string[];
}

const SPECIFIER = /\b(?:from|import|require)\s*\(?\s*(["'`])([^"'`\n$]+)(\1(?!\s*\+))?/g;
const MODULE = /\.([cm]?[jt]s|json)$/;

/**
 * The user's modules that a script imports, directly or not, and the packages that they import. It errs on the side of
 * more: imports of types count, and `import("./models/" + name)` stands for all the modules that it could mean.
 */
export function findLocalCode(script: { path: string; text: string }): LocalCode {
  const modules = new Map<string, Buffer>();
  const packages = new Set<string>();
  const texts = new Map([[script.path, script.text]]);
  for (const [file, text] of texts) {
    for (const [, , specifier, isWhole] of file.endsWith(".json") ? [] : text.matchAll(SPECIFIER)) {
      if (!/^(\.{1,2}(\/|$)|\/)/.test(specifier)) {
        const isOwn = /^(rastro|zod)(\/|$)/.test(specifier);
        if (!isOwn && isInstalled(file, specifier)) packages.add(packageLabel(findPackage(file, specifier)));
        continue;
      }
      const meant = isWhole ? [findLocalFile(resolve(dirname(file), specifier))] : startingWith(file, specifier);
      for (const path of meant) {
        if (path === undefined || texts.has(path) || !MODULE.test(path)) continue;
        const bytes = readOwn(path);
        if (bytes === undefined) continue;
        modules.set(path, bytes);
        texts.set(path, bytes.toString());
      }
    }
  }
  return { modules, packages: [...packages].sort() };
}

/** JSON files are left out, since nothing says that one is code and not a user's private settings. */
function startingWith(file: string, start: string): string[] {
  const [, folder, prefix] = /^(.*\/|)([^/]*)$/.exec(start) ?? [];
  const dir = resolve(dirname(file), folder);
  try {
    return readdirSync(dir).flatMap((name) => (name.startsWith(prefix) && /[jt]s$/.test(name) ? join(dir, name) : []));
  } catch {
    return [];
  }
}

function readOwn(path: string): Buffer | undefined {
  try {
    const real = realpathSync(path);
    return isPackageFile(real) || isRastroFile(real) ? undefined : readFileSync(path);
  } catch {
    // If the script does import it, loading says what is wrong.
    return undefined;
  }
}
