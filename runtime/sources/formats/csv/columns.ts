import { InputError } from "../../../model/errors.ts";
import type { Request } from "../../format.ts";
import type { SchemaField } from "../../source.ts";

/** A distinct key for each header: the schema's where a field matches, else the header's own text. */
export function columnKeys(headers: string[], fields: SchemaField[], place: string, isGuess = true): string[] {
  const names = withoutHash(headers, fields).map((header) => header.trim());
  const keys = distinctNames(names);
  const matches = matchFields(keys, fields);
  const absent = fields.filter((field) => matches.get(field.name)?.length === 0);
  // A row that names no field at all is no header, even where every field is optional.
  const missing =
    isGuess && absent.length === fields.length && !fields.some((field) => field.required)
      ? absent
      : absent.filter((field) => field.required);
  if (missing.length > 0) {
    const otherwise = isGuess ? '; if that is not the header, set "skipLines", "delimiter" or "header"' : "";
    throw new InputError(
      `${place}: there is no column ${listNames(missing.map((field) => field.name))}. The headers are ` +
        `${listNames(names)}. Rename the column or the schema's field${otherwise}.` +
        (isGuess && names[0] === "" ? ' To name a column of row names, set { rowNames: "NAME" }.' : ""),
    );
  }
  for (const [name, columns] of matches) {
    if (columns.length > 1) {
      throw new InputError(
        `${place}: the field ${JSON.stringify(name)} matches columns ${columns.map((at) => at + 1).join(" and ")}. ` +
          "Spell it exactly as one of them.",
      );
    }
    for (const column of columns) keys[column] = name;
  }
  return keys;
}

/** For a table without a single row. A failed export leaves one, and to read it as no records would clear results. */
export function checkEmpty(place: string, { options, fields, notice }: Request): void {
  if (options.header === false || Array.isArray(options.header)) return;
  if (fields.length > 0) {
    throw new InputError(
      `${place} is empty: it has no header, so the columns ${listNames(fields.map(({ name }) => name))} are missing. ` +
        "Make or copy the file again. A table with no rows still needs its header.",
    );
  }
  notice(`${place} is empty: it has no header and no rows.`);
}

/** A schema may call the column `#CHROM` by the name `CHROM`. */
export function withoutHash(headers: string[], fields: SchemaField[]): string[] {
  if (!headers[0]?.startsWith("#")) return headers;
  const bare = headers[0].slice(1);
  const isField = (name: string) => fields.some((field) => looseName(field.name) === looseName(name));
  const isTaken = headers.some((header) => looseName(header) === looseName(bare));
  return isField(bare) && !isField(headers[0]) && !isTaken ? [bare, ...headers.slice(1)] : headers;
}

/** Whether a row names every required field, and at least one field. */
export function namesFields(cells: string[], fields: SchemaField[]): boolean {
  if (fields.length === 0) return false;
  const names = new Set(cells.map(looseName));
  const isNamed = (field: SchemaField) => names.has(looseName(field.name));
  return fields.some(isNamed) && fields.every((field) => !field.required || isNamed(field));
}

/** The columns that each field may mean. An exact match comes first, so `t` and `T` can be two fields. */
function matchFields(keys: string[], fields: SchemaField[]): Map<string, number[]> {
  const fieldNames = new Set(fields.map((field) => field.name));
  const looseKeys = keys.map((key) => (fieldNames.has(key) ? undefined : looseName(key)));
  const matches = new Map<string, number[]>();
  for (const name of fieldNames) {
    const exact = keys.indexOf(name);
    const loose = looseName(name);
    const columns = exact === -1 ? looseKeys.flatMap((key, at) => (key === loose ? [at] : [])) : [exact];
    for (const column of columns) looseKeys[column] = undefined;
    matches.set(name, columns);
  }
  return matches;
}

function looseName(name: string): string {
  return name.normalize().trim().replace(/\s+/g, " ").toLowerCase();
}

/** An empty header becomes `column3` after its place, and a repeated one `name_2`. A real header keeps its name. */
function distinctNames(names: string[]): string[] {
  const taken = new Set(names);
  const counts = new Map<string, number>();
  return names.map((name, index) => {
    const base = name || `column${index + 1}`;
    let count = (counts.get(name) ?? 0) + 1;
    if (name === "") count = 1;
    let key = count === 1 ? base : `${base}_${count}`;
    while (key !== name && taken.has(key)) key = `${base}_${++count}`;
    counts.set(name, count);
    taken.add(key);
    return key;
  });
}

export function listNames(names: string[]): string {
  const shown = names.slice(0, 30).map((name) => JSON.stringify(name.slice(0, 80)));
  return shown.join(", ") + (names.length > shown.length ? ", …" : "");
}
