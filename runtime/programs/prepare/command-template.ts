import { randomInt } from "node:crypto";
import { InputError } from "../../model/errors.ts";
import { codeOf, tagAt, twigRenderer } from "./twig-tags.ts";

/**
 * A template's own spaces become BREAK before any value is filled in, and only BREAK separates arguments afterwards.
 * No value can hold a mark: each has a random part, and a NUL, which no argument may have.
 */
const MARK = `\0${randomInt(2 ** 47)}`;
const BREAK = `${MARK}1\0`;
/** Makes an argument of a word that may be empty: a pair of quotes, or a value. */
const PRESENT = `${MARK}2\0`;
/** Hides a "{" that opens no tag from twig, to which the shell's `${#name}` would start a comment. */
const BRACE = `${MARK}3\0`;

const PIECE = /\\["'\\\s]|./sy;

export interface CommandTemplate {
  /** The first word, when no value enters it. */
  program: string | undefined;
  /** `owner` names the holder of the values in errors. */
  fill(values: Record<string, unknown>, owner: string): string[];
}

const compiled = new Map<string, CommandTemplate>();

export async function compileTemplate(text: string): Promise<CommandTemplate> {
  const template = compiled.get(text) ?? (await compile(text));
  compiled.set(text, template);
  return template;
}

async function compile(text: string): Promise<CommandTemplate> {
  const { source, tags } = markWords(text);
  const first = source.split(BREAK).find((word) => word !== "");
  if (first === undefined) throw new InputError("The command template is empty. Start it with the name of a script.");
  const program = first.includes("{") ? undefined : unmark(first);
  if (tags.length === 0) return { program, fill: () => splitWords(source) };

  const render = await twigRenderer(source, tags, text);
  return { program, fill: (values, owner) => splitWords(render(values, owner)) };
}

function markWords(text: string): { source: string; tags: string[] } {
  const tags: string[] = [];
  let source = "";
  let quote: string | undefined;
  for (let at = 0; at < text.length; ) {
    if (text.startsWith("{{", at) || text.startsWith("{%", at)) {
      const tag = tagAt(text, at);
      source += twigTag(tag, tags.length);
      tags.push(tag);
      at += tag.length;
      continue;
    }
    const piece = matchAt(PIECE, text, at);
    at += piece.length;
    if (piece === quote) quote = undefined;
    else if (!quote && (piece === '"' || piece === "'")) {
      quote = piece;
      source += PRESENT;
    } else if (piece === "\\'" && quote === "'") {
      quote = undefined;
      source += "\\";
    } else if (piece.length === 2) source += !quote || (quote === '"' && /["\\]/.test(piece[1])) ? piece[1] : piece;
    else if (!quote && /[ \t\r\n]/.test(piece)) source += BREAK;
    else source += piece === "{" ? BRACE : piece;
  }
  if (quote) {
    throw new InputError(`The template "${text}" never closes a ${quote}. For the character itself, write \\${quote}.`);
  }
  return { source, tags };
}

function matchAt(pattern: RegExp, text: string, at: number): string {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0] ?? "";
}

function twigTag(tag: string, index: number): string {
  return tag.startsWith("{%") ? codeOf(tag) : `${PRESENT}{{ __argument((${codeOf(tag)}), ${index}) }}`;
}

function splitWords(marked: string): string[] {
  return marked
    .split(BREAK)
    .filter((word) => word !== "")
    .map(unmark);
}

function unmark(word: string): string {
  return word.replaceAll(PRESENT, "").replaceAll(BRACE, "{");
}
