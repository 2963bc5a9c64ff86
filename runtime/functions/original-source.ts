import { SourceMap, type SourceMapping } from "node:module";
import { dirname, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { tokenizer } from "acorn";
import { getOrInsert } from "../model/maps.ts";
import type { Script } from "./inspect-function.ts";
import { readText } from "./source-files.ts";

/** A function as its author wrote it. */
export interface Original {
  file: string | undefined;
  /** See `FunctionNode.positions`. */
  positions: number[];
  text(): string;
  /** The script's name for the variable at an offset of the compiled source. */
  nameAt(offset: number): string | undefined;
}

const layouts = new WeakMap<Script, [lineStarts: number[], map: SourceMap | undefined]>();

/** Follows a function's compiled source, found near `line` and `column` of its script, back through the source map. */
export function findOriginal(
  source: string,
  tokens: number[],
  { script, line, column }: { script: Script; line: number; column: number },
): Original {
  const [lineStarts, map] = getOrInsert(layouts, script, () => [findLineStarts(script.text), loadMap(script)]);
  const near = script.text.lastIndexOf(source, (lineStarts[line] ?? 0) + column);
  const start = near >= 0 ? near : script.text.indexOf(source);
  if (start < 0) return { file: script.file, positions: [], text: () => source, nameAt: () => undefined };

  const entryAt = (offset: number): Partial<SourceMapping> & { name?: string } => {
    const [row, place] = locate(lineStarts, start + offset);
    return map ? map.findEntry(row, place) : { originalLine: row, originalColumn: place };
  };
  const isExact = (offset: number) => {
    const { generatedLine, generatedColumn } = entryAt(offset);
    const [row, place] = locate(lineStarts, start + offset);
    return generatedLine === row && generatedColumn === place;
  };
  const ownStarts = findLineStarts(source);
  const positions = tokens.flatMap((offset) => {
    const { originalLine, originalColumn = 0 } = entryAt(offset);
    if (originalLine === undefined) return [];
    return [...locate(ownStarts, offset), originalLine, originalColumn].map((number) => number + 1);
  });
  const name = entryAt(0).originalSource;
  const file = name && script.file && (map?.payload.sources.length ?? 0) > 0 ? fileOf(name, script.file) : script.file;
  return {
    file,
    positions,
    text() {
      if (!map || name === undefined) return source;
      const whole = map.payload.sourcesContent?.[map.payload.sources.indexOf(name)] ?? readText(file);
      // Some compilers map no place to the start of an arrow function; it then lies before the first mapped token.
      const mapped = tokens.findIndex((offset) => isExact(offset));
      const opening = mapped > 0 ? source.slice(0, tokens[1]).trim() : "";
      const known = positions.slice(Math.max(mapped, 0) * 4);
      // A minifier drops the brackets around a lone parameter, so the function may start one token earlier.
      return cutFunction(whole, known, opening) ?? cutFunction(whole, known, "(") ?? source;
    },
    nameAt: (offset) => (isExact(offset) ? entryAt(offset).name : undefined),
  };
}

function fileOf(name: string, scriptFile: string): string {
  return name.startsWith("file:") ? fileURLToPath(name) : resolve(dirname(scriptFile), name);
}

/** A source map tells where the last token starts; the function ends where its brackets next balance. */
function cutFunction(whole: string, positions: number[], opening: string): string | undefined {
  const starts = findLineStarts(whole);
  const offsets: number[] = [];
  for (let index = 2; index < positions.length; index += 4) {
    offsets.push((starts[(positions[index] ?? 1) - 1] ?? 0) + (positions[index + 1] ?? 1) - 1);
  }
  const start = whole.lastIndexOf(opening, (offsets[0] ?? 0) - opening.length);
  const text = whole.slice(start);
  const last = offsets.reduce((a, b) => Math.max(a, b), 0) - start;
  let depth = 0;
  let end = 0;
  try {
    for (const token of tokenizer(text, { ecmaVersion: "latest" })) {
      const { label } = token.type;
      const closes = [")", "]", "}"].includes(label);
      const ends = label === "," || label === ";" || text.slice(end, token.start).includes("\n");
      if (depth === 0 && (closes || (token.start > last && ends))) break;
      if (["(", "[", "{", "${"].includes(label)) depth++;
      else if (closes) depth--;
      end = token.end;
    }
  } catch {
    // TypeScript has a few tokens that JavaScript lacks; the compiled source serves then.
    return undefined;
  }
  const cut = text.slice(0, end);
  return /=>|\}$/.test(cut) ? cut : undefined;
}

function loadMap({ sourceMapUrl: url, file }: Script): SourceMap | undefined {
  if (!url || !file) return undefined;
  const text = url.startsWith("data:")
    ? Buffer.from(url.slice(url.indexOf(",") + 1), "base64").toString()
    : readText(fileOf(url, file));
  try {
    return new SourceMap(JSON.parse(text));
  } catch {
    // Without its map, a function is still shipped; its lines are the compiled ones.
    return undefined;
  }
}

function findLineStarts(text: string): number[] {
  return [0, ...Array.from(text.matchAll(/\r\n|[\n\r\u2028\u2029]/g), (match) => match.index + match[0].length)];
}

function locate(lineStarts: number[], offset: number): [line: number, column: number] {
  let line = 0;
  for (let high = lineStarts.length; high - line > 1; ) {
    const middle = (line + high) >> 1;
    if ((lineStarts[middle] ?? 0) <= offset) line = middle;
    else high = middle;
  }
  return [line, offset - (lineStarts[line] ?? 0)];
}
