import { preview } from "../codec/json.ts";
import { isPlain } from "../codec/shred.ts";
import type { RowSchema } from "../dataset/plan.ts";
import { FileGroup } from "../files/file-group.ts";

/** An element's rows under an explicit schema, each with its cells in the order of the fields. */
export function schemaRows(schema: RowSchema, element: unknown): unknown[][] | Promise<unknown[][]> {
  const given = schema.rows(element);
  return given instanceof Promise ? given.then((settled) => checked(schema, settled)) : checked(schema, given);
}

function checked({ fields, several }: RowSchema, given: unknown): unknown[][] {
  if (!several) return [cellsOf(fields, given)];
  if (typeof given !== "object" || given === null || !(Symbol.iterator in given)) {
    throw new TypeError(`The schema's rows must give a list of rows, and it gave ${preview(given, 80)}.`);
  }
  return Array.from(given as Iterable<unknown>, (row) => cellsOf(fields, row));
}

function cellsOf(fields: string[], row: unknown): unknown[] {
  if (Array.isArray(row) && row.length === fields.length) return row;
  if (isPlain(row) && fields.every((field) => Object.hasOwn(row, field))) return fields.map((field) => row[field]);
  throw new TypeError(
    `A row must have a cell for each of ${fields.join(", ")}, and the schema gave ${preview(row, 80)}.`,
  );
}

/** An element's one row when its step has no schema. */
export function defaultRow(element: unknown): Record<string, unknown> {
  if (element instanceof FileGroup) {
    const { name, ...info } = element.extraInfo;
    return { name: element.name, ...("name" in element.extraInfo ? { "extraInfo.name": name } : {}), ...info };
  }
  if (Array.isArray(element)) return element.length === 2 ? { key: element[0], value: element[1] } : { value: element };
  const hasFields = Object.prototype.toString.call(element) === "[object Object]";
  return hasFields ? { ...(element as object) } : { value: element };
}

/** The cells of the elements' rows under the fields. A field that an element lacks is null. */
export async function tableRows(
  values: readonly unknown[],
  fields: string[],
  schema?: RowSchema,
): Promise<unknown[][]> {
  if (schema === undefined) {
    return values.map(defaultRow).map((row) => fields.map((field) => (Object.hasOwn(row, field) ? row[field] : null)));
  }
  const all: unknown[][] = [];
  for (const value of values) {
    const rows = schemaRows(schema, value);
    for (const cells of rows instanceof Promise ? await rows : rows) all.push(cells);
  }
  return all;
}
