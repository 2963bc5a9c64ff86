import { InputError } from "../../model/errors.ts";
import { codeOf, tagAt, twigRenderer } from "./twig-tags.ts";

/** The template's own text, or what one of its tags gave. */
export type Piece = string | Value;

export interface Value {
  tag: string;
  text: string;
}

export interface TextTemplate {
  /** The pieces, with empty values, when they are the same for every group. */
  outline: Piece[] | undefined;
  fill(values: Record<string, unknown>, owner: string): Piece[];
}

/** The tags that only choose or repeat text. Others, such as `apply`, could mix a value into it. */
const CONTROL = /^\{%-?\s*(?:(?:if|elseif|else|endif|for|endfor)\b|set\s+\w+\s*=)/;
const VERBATIM = /\{%-?\s*verbatim\s*-?%\}(.*?)\{%-?\s*endverbatim\s*-?%\}/sy;

/** Twig never sees the template's own text, and what it prints is not used. So text and values cannot be confused. */
export async function compileText(text: string): Promise<TextTemplate> {
  const { texts, tags } = split(text);
  if (tags.length === 0) return { outline: texts, fill: () => texts };
  const isValue = (tag: string): boolean => tag.startsWith("{{");
  const calls = tags.map((tag, at) =>
    isValue(tag) ? `{{ __value(__argument((${codeOf(tag)}), ${at}), ${at}) }}` : codeOf(tag),
  );
  const source = texts.map((_, at) => `{{ __text(${at}) }}${calls[at] ?? ""}`).join("");
  const render = await twigRenderer(source, tags, text);
  return {
    outline: tags.every(isValue)
      ? texts.flatMap((own, at) => (at < tags.length ? [own, { tag: tags[at], text: "" }] : [own]))
      : undefined,
    fill(values, owner) {
      const pieces: Piece[] = [];
      render(values, owner, {
        __text: (at: number) => pieces.push(texts[at]),
        __value: (value: string, at: number) => pieces.push({ tag: tags[at], text: value }),
      });
      return pieces;
    },
  };
}

/** `texts[i]` stands before `tags[i]`, and one more text after the last tag. */
function split(text: string): { texts: string[]; tags: string[] } {
  const texts = [""];
  const tags: string[] = [];
  const opening = /\{\{(?!\{)|\{%/g;
  for (let at = 0; at < text.length; ) {
    opening.lastIndex = at;
    const start = opening.exec(text)?.index ?? text.length;
    texts[tags.length] += text.slice(at, start);
    if (start === text.length) break;
    VERBATIM.lastIndex = start;
    const verbatim = VERBATIM.exec(text);
    if (verbatim) {
      texts[tags.length] += verbatim[1];
      at = VERBATIM.lastIndex;
      continue;
    }
    const tag = tagAt(text, start);
    if (tag.startsWith("{%") && !CONTROL.test(tag)) {
      throw new InputError(
        `The template cannot use ${tag}. It takes the tags if, for, set NAME = and verbatim. ` +
          "For the characters themselves, write {% verbatim %}…{% endverbatim %}.",
      );
    }
    at = start + tag.length;
    const [before, after] = blanksAround(tag, text.slice(0, start), text.slice(at));
    texts[tags.length] = texts[tags.length].slice(0, before === 0 ? undefined : -before);
    at += after;
    tags.push(tag);
    texts.push("");
  }
  return { texts, tags };
}

/** How many blanks go with a tag: all on a side where it has a dash, and its line if it is alone there. */
function blanksAround(tag: string, before: string, after: string): [number, number] {
  const indent = /(?<=^|\n)[ \t]*$/.exec(before);
  const lineEnd = /^[ \t]*\n/.exec(after);
  const alone = tag.startsWith("{%") && indent && lineEnd;
  return [
    tag[2] === "-" ? before.length - before.trimEnd().length : alone ? indent[0].length : 0,
    tag.at(-3) === "-" ? after.length - after.trimStart().length : alone ? lineEnd[0].length : 0,
  ];
}
