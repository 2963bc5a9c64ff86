import { basename } from "node:path";
import { findPackage, isInstalled } from "./importables.ts";
import type { Origin } from "./packing.ts";
import { holdersOf } from "./reimports.ts";
import type { ImportNode } from "./shipment.ts";
import { isPackageFile, readText } from "./source-files.ts";

/** A statement that changes a package for the whole thread, such as `Decimal.set({ precision: 50 })`. */
interface Setting {
  place: string;
  /** What is called or assigned, such as `set`. */
  member: string;
  isTopLevel: boolean;
}

const IMPORT =
  /\bimport\s+([^;'"]+?)\s*from\s*["']([^"']+)["']|\b(?:const|let|var)\s+([^=;]+)=\s*require\(["']([^"']+)["']/g;
/** A statement that starts with a name and calls it or assigns to it, so that nothing uses the result. */
const STATEMENT = /(?:^([ \t]*)|[;{][ \t]*)([\w$]+(?:\.[\w$]+)*)\s*(?:(=)(?![=>])|\((?![^;\n]*(?:=>|\bfunction\b)))/gm;
const SETTER = /^(set|config|extend|use|register|define|locale|seed)/;

/** By the package's folder. A package has one state in a process, whichever run set it. */
const settings = new Map<string, Setting[]>();
const searched = new Set<string>();

/**
 * Says where the script has changed the package that a function uses. A worker imports the package afresh, and would
 * compute without that setting. One that the function itself makes is made on the worker too.
 */
export function findPackageSetting({ from, specifier }: ImportNode, origin: Origin): string | undefined {
  if (from === "" || isPackageFile(from)) return undefined;
  noteSettings(from);
  const sources = holdersOf(origin).map(({ fn }) => Function.prototype.toString.call(fn));
  const isOwn = ({ member, isTopLevel }: Setting): boolean =>
    !isTopLevel && sources.some((source) => source.split(/[^\w$]/).includes(member));
  return settings.get(findPackage(from, specifier))?.find((setting) => !isOwn(setting))?.place;
}

/**
 * Notes the statements of a file that change a package. At the top level any call counts, except one on files such as
 * `ensureDirSync`. Inside a block only an assignment counts, or a call with a name like `set` or `config`.
 */
export function noteSettings(file: string): void {
  if (searched.has(file)) return;
  searched.add(file);
  const text = readText(file);
  const packages = new Map<string, string>();
  for (const [, imported, from, required, of] of text.matchAll(IMPORT)) {
    if (!isInstalled(file, from ?? of)) continue;
    for (const name of (imported ?? required).match(/[\w$]+/g) ?? []) packages.set(name, findPackage(file, from ?? of));
  }
  for (const { 1: indent, 2: chain, 3: assigns, index } of packages.size > 0 ? text.matchAll(STATEMENT) : []) {
    const names = chain.split(".");
    const [folder, member, isTopLevel] = [packages.get(names[0]), names[names.length - 1], indent === ""];
    const isSetting = assigns ? names.length > 1 : (isTopLevel && !member.endsWith("Sync")) || SETTER.test(member);
    if (folder === undefined || !isSetting) continue;
    const place = `${chain} at ${basename(file)}:${text.slice(0, index).split("\n").length}`;
    settings.set(folder, [...(settings.get(folder) ?? []), { place, member, isTopLevel }]);
  }
}
