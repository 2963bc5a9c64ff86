import { isObject } from "./importables.ts";
import { findLocalExport, type LocalExport } from "./local-module.ts";
import type { Holder, Origin, Packing } from "./packing.ts";
import { readText } from "./source-files.ts";

/** Looks for obstacles that go away when the worker imports a module of the user's for itself. True if it found any. */
export function planReimports(packing: Packing): boolean {
  const before = packing.reimported.size;
  for (const obstacle of packing.obstacles) {
    // A counter or a changed object would be changed in each worker's copy, where the script cannot see it.
    if (obstacle.kind === "update" || obstacle.kind === "mutation") continue;
    for (const holder of holdersOf(obstacle)) {
      const { file, scopes } = holder;
      if (!file || holder.isPackage) continue;
      const found = findLocalExport(holder.fn, file, scopes);
      if (!found) continue;
      const setting = findSetting(packing, found);
      if (setting) {
        obstacle.kind = "untravelled";
        obstacle.reason = `its module keeps state of its own, and the script may have set "${setting}" there`;
      } else packing.reimported.set(holder.fn, { ...found, unseen: found.unseen ?? packing.unseen });
      break;
    }
  }
  return packing.reimported.size > before;
}

export function holdersOf(origin: Origin): Holder[] {
  const holders: Holder[] = [];
  for (let holder = origin.holder; holder; holder = holder.origin.holder) holders.push(holder);
  return holders;
}

/** A variable of the module, or of those that it imports, that might have another value after a fresh import. */
function findSetting({ variables, obstacles, nodes }: Packing, { files }: LocalExport): string | undefined {
  const texts = files.map(readText);
  const within = ({ holder }: Pick<Origin, "holder">): boolean => files.includes(holder?.file ?? "");
  const blocked = obstacles.filter(within);
  const isReassigned = (name: string): boolean =>
    texts.reduce((sum, text) => sum + countAssignments(text, name), 0) >
    blocked.filter(({ variable, kind }) => variable === name && kind !== "mutation").length;
  const doubtful = variables.filter(within).find(({ name, value, slot, holder }) => {
    const [root] = name.split(".");
    if (isReassigned(root)) return true;
    const isCode =
      typeof value === "function" ||
      (Array.isArray(slot) && nodes[slot[0]].kind !== "object" && nodes[slot[0]].kind !== "bytes");
    if (isCode || blocked.some(({ variable }) => variable === name)) return false;
    if (root === name && !isObject(value)) return !texts.some((text) => declares(text, name));
    return !keepsToItself(readText(holder.file), root);
  });
  return doubtful?.name ?? blocked.find(({ variable }) => isReassigned(variable))?.variable;
}

/** In how many places a module sets one of its top-level variables, apart from where it declares it. */
function countAssignments(text: string, name: string): number {
  if (!new RegExp(`^(export )?(let|var) (.*, *)?${word(name)}`, "m").test(text)) return 0;
  return text.match(new RegExp(`(?<!(let|var|const) )${word(name)}\\s*${ASSIGNS}`, "g"))?.length ?? 0;
}

function declares(text: string, name: string): boolean {
  return new RegExp(`\\b(const|let|var) ${word(name)}`).test(text);
}

/** True for an object that its module neither exports nor shows any sign of changing. */
function keepsToItself(text: string, name: string): boolean {
  const variable = word(name);
  const member = `${variable}(\\.[\\w$]+|\\[.*?\\])*`;
  const signs = [
    `\\bexport\\s+((const|let|var|default)\\s+|\\{[^}]*)${variable}`,
    `\\bexports\\b[\\w$.]*\\s*=\\s*(\\{[^}]*)?${variable}`,
    `(?<!(let|var|const) )${member}\\s*${ASSIGNS}`,
    `${member}\\.(push|pop|shift|unshift|splice|sort|reverse|fill|set\\w*|add|delete|clear)\\(`,
    `(\\bassign\\(\\s*|\\bdelete\\s+)${variable}`,
  ];
  return declares(text, name) && !new RegExp(signs.join("|")).test(text);
}

const ASSIGNS = "([-+*/?|&]*=(?![=>])|\\+\\+|--)";

function word(name: string): string {
  return `(?<![\\w$.])${name.replace(/\W/g, "\\$&")}(?![\\w$])`;
}
