/** Follows values through a script's variables, functions and files. It knows no order, so it errs towards "reaches". */
import { posix } from "node:path";
import { forEachChild, type SyntaxNode, type Word } from "unbash";
import { slotsIn } from "./slots.ts";

/**
 * A slot, a variable as `$name`, what a file or a function gives as `<name`, or `ANYTHING`. `?$name` is a bare word that
 * leads to the variable only in arithmetic.
 */
export type Source = number | string;

export const ANYTHING = "*";
/** Stands for `$1`, `$2` and the rest, of the script and of every function. */
export const ARGUMENTS = "$@";
/** Bash fills these from what commands were given or have read. */
const SET_BY_BASH = /^\$(?:_|REPLY|MAPFILE|OPTARG|BASH_(?:REMATCH|COMMAND|ARGV|EXECUTION_STRING)|rastro_\d+)$/;

export class Flows {
  private readonly into = new Map<Source, Source[]>();
  private readonly slots: number[];

  constructor(slots: number[]) {
    this.slots = slots;
  }

  add(holder: string, sources: Source[]): void {
    this.into.set(holder, [...(this.into.get(holder) ?? []), ...sources]);
  }

  /** The slots whose values may end up in the sources. */
  slotsReaching(sources: Source[], { arithmetic } = { arithmetic: false }): number[] {
    const reached = new Set(sources);
    for (const source of reached) {
      if (source === ANYTHING || SET_BY_BASH.test(String(source))) return this.slots;
      if (arithmetic && String(source).startsWith("?")) reached.add(String(source).slice(1));
      for (const earlier of this.into.get(source) ?? []) reached.add(earlier);
    }
    return [...reached].filter((source) => typeof source === "number");
  }
}

/** All that a piece of syntax is made from. A command may also read any file that it names. */
export function sourcesOf(node: SyntaxNode, inCommand = false): Source[] {
  const sources: Source[] = "text" in node ? slotsIn(node.text) : [];
  if (node.type === "Word" && inCommand) sources.push(fileNamed(node.value));
  if (node.type === "Word") sources.push(...variablesIn(node.value).map((name) => `?${name}`));
  else if (node.type === "SimpleExpansion") sources.push(variableNamed(node.text.slice(1)));
  else if (node.type === "ArithmeticWord") sources.push(...slotsIn(node.value), ...variablesIn(node.value));
  else if (node.type === "ParameterExpansion") {
    sources.push(node.prefix === "!" && node.index === undefined ? ANYTHING : variableNamed(node.parameter));
  }
  forEachChild(node, (child) => sources.push(...sourcesOf(child, inCommand || node.type === "Command")));
  return sources;
}

/** The slots of a piece of text itself, without those of the commands that it substitutes. */
export function ownSlots(node: SyntaxNode, text: string): number[] {
  const nested = new Set<number>();
  const visit = (each: SyntaxNode): void => {
    if ("script" in each) for (const index of slotsIn(each.text)) nested.add(index);
    else forEachChild(each, visit);
  };
  visit(node);
  return slotsIn(text).filter((index) => !nested.has(index));
}

function variableNamed(name: string): string {
  return /^(?:\d+|[@*])$/.test(name) ? ARGUMENTS : `$${name}`;
}

/** In arithmetic a bare name is a variable, and its content is evaluated in turn. */
export function variablesIn(arithmetic: string): string[] {
  return Array.from(arithmetic.matchAll(/[A-Za-z_]\w*|(?<=\$\{?)[\d@*]/g), ([name]) => variableNamed(name));
}

export function fileNamed(path: string): string {
  return `<${posix.basename(path)}`;
}

/** Whether the word can come to anything but its own text. */
export function isVariable(word: Word): boolean {
  return sourcesOf(word).some((source) => !String(source).startsWith("?"));
}

export function all(words: readonly Word[]): Source[] {
  return words.flatMap((word) => sourcesOf(word));
}
