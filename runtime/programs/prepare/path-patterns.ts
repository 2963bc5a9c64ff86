import { posix } from "node:path";
import { InputError } from "../../model/errors.ts";
import { firstFew } from "../../model/first-few.ts";
import { escapeGlob, type Member, membersOf } from "../../model/glob.ts";
import { compileText, type Piece, type TextTemplate } from "./text-template.ts";

/** A glob over the paths of a group, with its values filled in. */
export interface PathPattern {
  text: string;
  /** A folder's path ends in a slash. */
  matches(path: string): boolean;
  mayMatchBelow(folder: string): boolean;
  /** The matches among sorted paths, in bash's order. `missing` has the members of the braces that have none. */
  select(paths: readonly string[]): { matches: string[]; missing: Member[] };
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

/** Gives the function that fills a group's values in. `owner` names the group in errors. */
export async function compilePattern(
  glob: string,
): Promise<(values: Record<string, unknown>, owner: string) => PathPattern> {
  const { outline, fill } = await templateOf(glob);
  const constant = outline?.length === 1 ? patternOf(outline) : undefined;
  return (values, owner) => constant ?? patternOf(fill(values, owner));
}

/** A value is never a part of the glob's syntax: `*` in a sample's name matches only itself. */
function patternOf(pieces: Piece[]): PathPattern {
  const text = tidy(pieces.map((piece) => (typeof piece === "string" ? piece : piece.text)).join(""));
  const members = membersOf(
    pieces.map((piece) => (typeof piece === "string" ? piece : escapeGlob(piece.text))).join(""),
  );
  const names = new Set([text, ...members.map(nameOf)]);
  const wildcards = members.filter(hasWildcard);
  return {
    text,
    matches: (path) => names.has(tidy(path)) || wildcards.some((member) => member.matches(path)),
    mayMatchBelow: (folder) =>
      [...names].some((name) => name.startsWith(`${folder}/`)) ||
      wildcards.some((member) => member.mayMatchBelow(folder)),
    select(paths) {
      const byName = new Map(paths.map((path) => [tidy(path), path]));
      const named = (name: string): string[] => [byName.get(name) ?? []].flat();
      if (byName.has(text) && !text.includes("*")) return { matches: named(text), missing: [] };
      const matches = members.map((member) => {
        const found = hasWildcard(member) ? paths.filter(member.matches) : [];
        return found.length > 0 ? found : named(nameOf(member));
      });
      return { matches: [...new Set(matches.flat())], missing: members.filter((_, at) => matches[at].length === 0) };
    },
  };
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

function nameOf({ text }: Member): string {
  return tidy(text);
}

export function hasWildcard({ parts, text }: Member): boolean {
  return parts.some((part) => typeof part !== "string") || parts.join("/") !== text;
}
