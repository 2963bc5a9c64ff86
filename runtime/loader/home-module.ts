import { Module } from "node:module";

/** Runs text as a CommonJS module at `file`: the one way, without a flag, to make `import()` resolve from there. */
export function evaluateAt(file: string, text: string): unknown {
  const module = new Module(file) as Module & { _compile(text: string, file: string): void };
  module.filename = file;
  module._compile(text, file);
  return module.exports;
}

type Importer = (specifier: string) => Promise<Record<string, unknown>>;
const importers = new Map<string, Importer>();

/** Imports a module as `file` would. */
export function importFrom(file: string, specifier: string): Promise<Record<string, unknown>> {
  let importer = importers.get(file);
  if (!importer) {
    importer = evaluateAt(file, "module.exports = (specifier) => import(specifier);") as Importer;
    importers.set(file, importer);
  }
  return importer(specifier);
}
