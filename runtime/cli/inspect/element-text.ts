import { isAbsolute, relative } from "node:path";
import type { Element } from "../../query/elements.ts";
import { oneLine, table } from "../text.ts";

/** One line for each row of each element, under the fields of the step's schema. */
export function elementTable(elements: Element[]): string {
  if (elements.length === 0) return "No elements.";
  const fields = [...new Set(elements.flatMap(({ rows }) => rows.flatMap((row) => Object.keys(row))))];
  const extras = Object.entries({ source: sourceOf, files: filesOf }).filter(([, of]) => elements.some(of));
  const lines = elements.flatMap((element) =>
    (element.rows.length === 0 ? [{}] : element.rows).map((row: Record<string, unknown>) => [
      element.id,
      ...fields.map((field) => (Object.hasOwn(row, field) ? row[field] : undefined)),
      ...extras.map(([, of]) => of(element)),
    ]),
  );
  return table(["element", ...fields, ...extras.map(([name]) => name)], lines);
}

export function elementLine(element: Element): string {
  const what = element.files ? `files: ${filesOf(element)}` : element.value;
  return [element.id, oneLine(sourceOf(element), 300), oneLine(what, 100)].filter(Boolean).join("  ");
}

export function sourceOf({ source, files }: Element): string | undefined {
  if (source === undefined) return undefined;
  const path = shortPath(source.path);
  return files ? path : `${path}:${source.line}`;
}

function filesOf({ files }: Element): string | undefined {
  return files
    ?.map(({ path, dropped, secret }) => path + (dropped ? " (bytes dropped)" : secret ? " (holds a secret)" : ""))
    .join(", ");
}

/** From the current folder, for a file that lies under it. */
export function shortPath(path: string): string {
  const near = relative(".", path);
  return near === "" || near.startsWith("..") || isAbsolute(near) ? path : near;
}
