import { randomInt } from "node:crypto";
import type { Template } from "twig";
import { InputError } from "../model/errors.ts";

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

const TAG_BODY = String.raw`(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[^"'])*?`;
const TAG = new RegExp(String.raw`\{\{${TAG_BODY}\}\}|\{%${TAG_BODY}%\}`, "ys");
const PIECE = /\\["'\\\s]|./sy;
/** A name before `|default`, `??` or `is defined`. Twig's strict mode would refuse it before it saw the fallback. */
const OPTIONAL_NAME = /(?<![\w.])([A-Za-z_]\w*)\s*(?:\|\s*default\b|\?\?|\bis\s+(?:not\s+)?defined\b)/g;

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

  const twig = await parseTwig(source, text);
  const optional = tags.flatMap((tag) => [...tag.matchAll(OPTIONAL_NAME)].map((match) => match[1]));
  const absent = Object.fromEntries(optional.map((name) => [name, null]));
  const __argument = (value: unknown, tag: number) => asArgument(value, tags[tag]);
  return {
    program,
    fill(values, owner) {
      const given = Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined));
      try {
        return splitWords(String(twig.render({ ...absent, ...given, __argument })));
      } catch (error) {
        const names = Object.keys(given).join(", ") || "nothing";
        throw new InputError(
          `Cannot fill in the template "${text}" for ${owner}: ${reason(error)} The group's extraInfo has: ${names}.`,
        );
      }
    },
  };
}

function markWords(text: string): { source: string; tags: string[] } {
  const tags: string[] = [];
  let source = "";
  let quote: string | undefined;
  for (let at = 0; at < text.length; ) {
    if (text.startsWith("{{", at) || text.startsWith("{%", at)) {
      const tag = matchAt(TAG, text, at);
      if (!tag) throw new InputError(`The template "${text}" never closes the tag at character ${at + 1}.`);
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
  // An optional name that is absent stands as null.
  const code = tag.replace(/\bis\s+not\s+defined\b/g, "is null").replace(/\bis\s+defined\b/g, "is not null");
  if (code.startsWith("{%")) return code;
  return `${PRESENT}{{ __argument((${code.replace(/^\{\{-?|-?\}\}$/g, "")}), ${index}) }}`;
}

async function parseTwig(data: string, text: string): Promise<Template> {
  const { default: Twig } = await import("twig");
  const settings = { data, strict_variables: true, rethrow: true, autoescape: false };
  try {
    return Twig.twig(settings);
  } catch (error) {
    throw new InputError(`The template "${text}" is not valid Twig: ${reason(error)}`);
  }
}

function asArgument(value: unknown, tag: string): string {
  if (value === undefined || value === null) throw new Error(`${tag} has no value.`);
  if (value instanceof Date) return value.toISOString();
  if (Array.isArray(value))
    throw new Error(`${tag} is a list. Use |join(",") for one argument, or {% for %} for many.`);
  if (typeof value === "function" || String(value) === "[object Object]") {
    throw new Error(`${tag} is not text. Name one of its fields, or use |json_encode.`);
  }
  return String(value);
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

/** Twig throws objects that are no Errors. */
function reason(error: unknown): string {
  return String((error as { message?: unknown }).message ?? error).replace(/\.?$/, ".");
}
