/** What the templates of commands, shell scripts and outputs share: how a tag is found, run and turned into text. */
import type { Template } from "twig";
import { InputError } from "../../model/errors.ts";

const TAG_BODY = String.raw`(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[^"'])*?`;
const TAG = new RegExp(String.raw`\{\{${TAG_BODY}\}\}|\{%${TAG_BODY}%\}`, "ys");
/** A name before `|default`, `??` or `is defined`. Twig's strict mode would refuse it before it saw the fallback. */
const OPTIONAL_NAME = /(?<![\w.])([A-Za-z_]\w*)\s*(?:\|\s*default\b|\?\?|\bis\s+(?:not\s+)?defined\b)/g;
const JOINED_NAME = /(?<![\w.|])\w+(?=\s*~)|(?<=~\s*)\w+\b(?!\s*\|\s*default)/g;

/** Twig has these only as filters. SAMbA's templates, which are Jtwig's, also call them as functions. */
const FILTER_FUNCTIONS =
  `abs capitalize first format join json_encode keys last length lower merge number_format replace
  reverse round slice sort split title trim upper url_encode`.split(/\s+/);

/** `owner` names the holder of the values in errors. The source may call `functions`, and `__argument(value, index of its tag)`. */
export type Render = (values: Record<string, unknown>, owner: string, functions?: Record<string, unknown>) => string;

/** `source` is the user's `text` as Twig gets it, and `tags` are the tags as the user wrote them. */
export async function twigRenderer(source: string, tags: string[], text: string): Promise<Render> {
  const twig = await parseTwig(source, text);
  const optional = tags.flatMap((tag) => [...tag.matchAll(OPTIONAL_NAME)].map((match) => match[1]));
  const absent = Object.fromEntries(optional.map((name) => [name, null]));
  return (values, owner, functions) => {
    const given = Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined));
    const known = { ...absent, ...given };
    const __argument = (value: unknown, at: number): string => asArgument(value, tags[at], known);
    try {
      return String(twig.render({ ...known, ...functions, __argument }));
    } catch (error) {
      const names = Object.keys(given).join(", ") || "nothing";
      throw new InputError(
        `Cannot fill in the template "${text}" for ${owner}: ${reason(error)} The group's extraInfo has: ${names}.`,
      );
    }
  };
}

export function tagAt(text: string, at: number): string {
  TAG.lastIndex = at;
  const tag = TAG.exec(text)?.[0];
  if (tag === undefined) throw new InputError(`The template "${text}" never closes the tag at character ${at + 1}.`);
  return tag;
}

/** A `{% … %}` tag whole, or the expression of a `{{ … }}` tag. */
export function codeOf(tag: string): string {
  // An optional name that is absent stands as null.
  const code = tag.replace(/\bis\s+not\s+defined\b/g, "is null").replace(/\bis\s+defined\b/g, "is not null");
  return code.startsWith("{%") ? code : code.replace(/^\{\{-?|-?\}\}$/g, "");
}

function asArgument(value: unknown, tag: string, known: Record<string, unknown>): string {
  if (value === undefined || value === null) throw new Error(`${tag} has no value.`);
  // Twig joins a null as if it were empty text. A tag with a `?` chooses for itself.
  const joined = tag.includes("?") ? [] : tag.replace(/"[^"]*"|'[^']*'/g, '""').match(JOINED_NAME);
  const absent = joined?.find((name) => known[name] === null);
  if (absent) throw new Error(`${absent} has no value in ${tag}.`);
  if (Number.isNaN(value)) throw new Error(`${tag} is not a number (NaN).`);
  if (value instanceof Date) return value.toISOString();
  if (Array.isArray(value))
    throw new Error(`${tag} is a list. Use |join(",") for one argument, or {% for %} for many.`);
  if (typeof value === "function" || /\[object [A-Z]\w*\]/.test(String(value))) {
    throw new Error(`${tag} is not text. Name one of its fields, or use |json_encode.`);
  }
  return String(value);
}

async function parseTwig(data: string, text: string): Promise<Template> {
  const { default: Twig } = await import("twig");
  for (const name of FILTER_FUNCTIONS) Twig.extendFunction(name, filterAsFunction(Twig, name));
  const settings = { data, strict_variables: true, rethrow: true, autoescape: false };
  try {
    return Twig.twig(settings);
  } catch (error) {
    throw new InputError(`The template "${text}" is not valid Twig: ${reason(error)}`);
  }
}

function filterAsFunction(engine: object, name: string): (value: unknown, ...params: unknown[]) => string {
  const { filters } = engine as { filters: Record<string, (value: unknown, params?: unknown[]) => string> };
  return (value, ...params) => filters[name](value, params.length > 0 ? params : undefined);
}

/** Twig throws objects that are no Errors. */
function reason(error: unknown): string {
  return String((error as { message?: unknown }).message ?? error).replace(/\.?$/, ".");
}
