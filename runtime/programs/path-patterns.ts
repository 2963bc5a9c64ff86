import { posix } from "node:path";
import picomatch from "picomatch";
import { InputError } from "../model/errors.ts";
import { firstFew } from "../model/first-few.ts";
import { compileText, type Piece, type TextTemplate } from "./text-template.ts";

/** A glob over the paths of a group, with its values filled in. */
export interface PathPattern {
  text: string;
  matches(path: string): boolean;
}

const SHOWN_PATHS = 10;
const templates = new Map<string, Promise<TextTemplate>>();

/** Finds the faults that need no file group to be seen. */
export async function checkPattern(glob: string): Promise<void> {
  if (/^(?:\/|\.\.(?:\/|$))/.test(posix.normalize(glob))) {
    throw new InputError(`"${glob}" leads out of the file group. Give a relative path or glob, such as "out/*.txt".`);
  }
  await templateOf(glob);
}

/** A value is never a part of the glob's syntax: `*` in a sample's name matches only itself. */
export async function fillPattern(glob: string, values: Record<string, unknown>, owner: string): Promise<PathPattern> {
  const pieces = (await templateOf(glob)).fill(values, owner);
  const textOf = (piece: Piece): string => (typeof piece === "string" ? piece : piece.text);
  // Each value stands as a plain word while the glob is compiled.
  const marked = pieces.map((piece, at) => (typeof piece === "string" ? piece : `RastroValue${at}_`)).join("");
  const { source } = picomatch.makeRe(tidy(marked), { nonegate: true, keepQuotes: true });
  const literal = (_: string, at: string): string => textOf(pieces[Number(at)]).replace(/[^\w]/g, codeUnit);
  const pattern = new RegExp(source.replace(/RastroValue(\d+)_/g, literal), "s");
  const text = tidy(pieces.map(textOf).join(""));
  return { text, matches: (path) => path === text || pattern.test(path) };
}

/** For a message about a pattern that matched none of them. */
export function listed(paths: readonly string[]): string {
  return paths.length === 0 ? "no files" : firstFew(paths, SHOWN_PATHS);
}

function templateOf(glob: string): Promise<TextTemplate> {
  const template = templates.get(glob) ?? compileText(glob);
  templates.set(glob, template);
  return template;
}

function tidy(path: string): string {
  return posix.normalize(path).replace(/(?<=.)\/$/, "");
}

function codeUnit(char: string): string {
  return `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
}
