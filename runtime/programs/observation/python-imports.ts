/**
 * Python lists a folder to learn which modules it holds, and reads a compiled module after it has only asked for its
 * source's time. Taken as they are, a new result beside a script would run the script again, and a trace would lack it.
 */
import { basename, dirname } from "node:path";
import { type Access, entriesIn, Use, was } from "./accesses.ts";
import { COMPILED_PYTHON } from "./noise.ts";

const MAY_LIST_OR_IMPORT_ANYTHING =
  /\b(listdir|scandir|f?walk|[ir]?glob|iterdir|copytree|pkgutil|importlib|__import__|runpy)\b/;
const IMPORTS = /\b(?:from\s+([\w.]+)\s+)?import\b\s*(\([^)]*\)|(?:\\\n|[^\n;])*)/g;

/** Marks as read each source that stands behind a compiled module. */
export function readSources(accesses: Access[]): void {
  const compiled = new Set(accesses.map(({ path }) => `${COMPILED_PYTHON.exec(path)?.[1]}.py`));
  for (const each of accesses) {
    if (each.type === "file" && was(each, "asked") && compiled.has(basename(each.path))) each.uses |= Use.read;
  }
}

/**
 * For each folder of the user's own modules that was listed only in order to import, the names that could matter there.
 * `texts` holds the command and the user's scripts.
 */
export function importedNames(accesses: Access[], texts: Map<string, string>): Map<string, string[]> {
  const code = [...texts].filter(([path, text]) => path.endsWith(".py") || /\bimport\b/.test(text));
  if (code.some(([, text]) => MAY_LIST_OR_IMPORT_ANYTHING.test(text))) return new Map();
  const listed = accesses.filter((each) => was(each, "listed"));
  const asked = code.flatMap(([, text]) => [...text.matchAll(IMPORTS)].flatMap(([line]) => line.match(/\w+/g) ?? []));
  const holdsCode = (folder: string): boolean =>
    code.some(([path]) => dirname(path) === folder || asked.some((name) => path.startsWith(`${folder}/${name}/`)));
  const forImports = listed.filter(({ path, lister }) => holdsCode(path) && /^python[\d.]*t?$/.test(basename(lister)));
  if (forImports.length === 0) return new Map();

  // A new module of the user's would come before one of the same name in any folder of packages.
  const isPackage = (folder: Access): boolean => entriesIn(folder).some(({ name }) => name === "__init__.py");
  const roots = new Set(listed.filter((each) => forImports.includes(each) || !isPackage(each)).map(({ path }) => path));
  const found = accesses.filter(({ path }) => roots.has(dirname(path))).map(({ path }) => basename(path).split(".")[0]);
  const names = [...new Set([...found, ...asked, "__init__", "sitecustomize", "usercustomize"])].filter(Boolean).sort();
  return new Map(forImports.map(({ path }) => [path, names]));
}
