import { realpathSync } from "node:fs";
import { isBuiltin } from "node:module";
import { dirname, isAbsolute, join, resolve } from "node:path";
import type { RunSetting, Stage } from "../../engine/stage.ts";
import { findPackage, packageOfFile, staticImports } from "../../functions/importables.ts";
import { isRastroFile, readText } from "../../functions/source-files.ts";
import { findLocalFile } from "../../loader/find-local-file.ts";
import { isInside } from "../../model/is-inside.ts";
import type { InputFile } from "../../model/records.ts";
import { statIfAny } from "../../programs/file-facts.ts";
import { describeFiles, filesUnder } from "../../programs/observation/dependencies.ts";
import { isCode } from "../../programs/observation/scripts-digest.ts";
import { shipmentsOf } from "./shipments.ts";

/** The user's code that a stage needs beside its functions. */
export interface ProjectFiles {
  modules: string[];
  packages: string[];
  /** An executor that has these files with these bytes has the project. */
  witnesses: InputFile[];
}

export async function findProjectFiles(stage: Stage, scripts: InputFile[]): Promise<ProjectFiles> {
  const modules = new Set<string>();
  const packages = new Set<string>();
  const add = (from: string, specifier: string): void => {
    if (specifier === "rastro" || isBuiltin(specifier)) return;
    if (specifier.startsWith(".") || isAbsolute(specifier)) {
      const file = findLocalFile(resolve(dirname(from), specifier));
      if (file === undefined || isRastroFile(file)) return;
      if (file.includes("/node_modules/")) packages.add(packageOfFile(file));
      else modules.add(file);
    } else if (from !== "") {
      const folder = findPackage(from, specifier);
      if (isAbsolute(folder)) packages.add(folder);
    }
  };
  for (const node of [...shipmentsOf(stage)].flatMap(({ nodes }) => nodes)) {
    if (node.kind === "import" && node.how !== "global" && node.how !== "member") add(node.from, node.specifier);
    else if (node.kind === "home" && (node.part === "import" || node.part === "require")) add("", node.file);
    else if (node.kind === "function" && node.usesImport && node.file) add("", node.file);
  }
  for (const file of modules) {
    for (const specifier of [...staticImports(file), ...dynamicImports(file)]) add(file, specifier);
    add("", realpathSync(file));
  }
  const own = await describeFiles([...modules, ...[...packages].map((folder) => join(folder, "package.json"))]);
  return { modules: [...modules], packages: [...packages], witnesses: [...own, ...scripts] };
}

/** The files by which `scriptDir` is known. The project's own folder also holds data and results, which may change. */
export function findScripts({ scriptDir, baseDir }: RunSetting, state: string[]): Promise<InputFile[]> {
  if (scriptDir === undefined) return Promise.resolve([]);
  const files = filesOfScriptDir(scriptDir, state);
  return describeFiles(isInside(scriptDir, baseDir) ? files.filter(isCode) : files);
}

/** `state` lists Rastro's own folders, which may lie inside. */
export function filesOfScriptDir(scriptDir: string, state: string[]): string[] {
  if (!statIfAny(scriptDir)?.isDirectory()) return [];
  const inner = state.filter((folder) => !isInside(folder, scriptDir));
  return filesUnder(scriptDir).filter((file) => !inner.some((folder) => isInside(folder, file)));
}

function dynamicImports(file: string): string[] {
  return Array.from(readText(file).matchAll(/\bimport\(\s*["']([^"'\n]+)["']\s*\)/g), (match) => match[1]);
}
