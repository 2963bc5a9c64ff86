import { isObject } from "./importables.ts";
import { findLocalExport, type LocalExport } from "./local-module.ts";
import type { Holder, Origin, Packing } from "./packing.ts";
import { readText } from "./source-files.ts";

/** Looks for obstacles that go away when the worker imports a module of the user's for itself. True if it found any. */
export function planReimports(packing: Packing): boolean {
  const before = packing.reimported.size;
  for (const obstacle of packing.obstacles) {
    // A counter or a changed object would be changed in each worker's copy, where the script cannot see it.
    if (obstacle.kind !== "assignment" && obstacle.kind !== "untravelled") continue;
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

/**
 * Finds a variable of the module, or of those that it imports, that might have another value after a fresh import. A
 * variable is safe only if it cannot change, or if no code but the captured functions names it.
 */
function findSetting({ variables, obstacles, nodes }: Packing, { files }: LocalExport): string | undefined {
  const within = ({ holder }: Pick<Origin, "holder">): boolean => files.includes(holder?.file ?? "");
  const blocked = obstacles.filter(within);
  const holders = [...variables.filter(within), ...blocked].flatMap(({ holder }) => holder ?? []);
  const modules = files.map((file) => ({ text: withoutComments(readText(file)), captured: sourcesIn(file, holders) }));
  const declaring = (name: string, kinds: string) =>
    modules.filter(({ text }) => count(text, `\\b(${kinds}) ([^;\\n]*,\\s*|[{[]\\s*)?${word(name)}`) > 0);
  const isPrivate = (name: string, { text, captured }: (typeof modules)[number]): boolean =>
    count(text, word(name)) === 1 + count(captured, word(name));
  const isReassigned = (name: string): boolean => declaring(name, "let|var").some((each) => !isPrivate(name, each));
  const doubtful = variables.filter(within).find(({ name, value, slot }) => {
    const [root] = name.split(".");
    if (isReassigned(root)) return true;
    const isData = !Array.isArray(slot) || ["object", "bytes"].includes(nodes[slot[0]].kind);
    if ((root === name && !isData) || blocked.some(({ variable }) => variable === name)) return false;
    const owners = declaring(root, "const|let|var");
    if (owners.length === 0 || (root === name && !isObject(value))) return owners.length === 0;
    // Other code can change an object that is exported, or that is used whole rather than by its members.
    const handsOut = ({ text, captured }: (typeof modules)[number]): boolean =>
      count(text, `\\bexport\\s+\\w+\\s+${word(root)}`) + count(captured, `${word(root)}(?!\\s*(\\??\\.|\\[))`) > 0;
    return owners.some((each) => !isPrivate(root, each) || handsOut(each));
  });
  return doubtful?.name ?? blocked.find(({ variable }) => isReassigned(variable))?.variable;
}

/** The text of the captured functions of one file. That of an inner one is there once. */
function sourcesIn(file: string, holders: Holder[]): string {
  const all = new Set(
    holders.filter((each) => each.file === file).map(({ fn }) => Function.prototype.toString.call(fn)),
  );
  return withoutComments(
    [...all].filter((source) => ![...all].some((other) => other !== source && other.includes(source))).join("\n"),
  );
}

function withoutComments(text: string): string {
  return text.replace(/^\s*(\/\/.*|\/\*[\s\S]*?\*\/)/gm, "");
}

function count(text: string, pattern: string): number {
  return text.match(new RegExp(pattern, "g"))?.length ?? 0;
}

/** The name as a variable: not as a part of another, nor as a member, though it may be spread. */
function word(name: string): string {
  return `(?<![\\w$]|[^.]\\.)${name.replace(/\W/g, "\\$&")}(?![\\w$])`;
}
