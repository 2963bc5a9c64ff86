import type { core, ZodType } from "zod";
import { InputError } from "../model/errors.ts";
import { accepts, type Converter, inputDefinition, textConverter } from "./convert-text.ts";
import { convertValues, type Unreadable } from "./convert-values.ts";
import { objectMaker } from "./object-maker.ts";
import { dateText, MISSING_VALUES } from "./read-scalar.ts";
import type { FileSource, Notation, SchemaField, SourceBatch } from "./source.ts";

type Row = Record<string, unknown>;

const ADVICE: Record<string, string> = {
  number:
    'Write it without units. For one such as 1.234 or 1,5, set { decimal: "." } or { decimal: "," }; ' +
    "for a long integer, use z.bigint() or z.string()",
  bigint: "Write a whole number in digits",
  boolean: "Write true or false, yes or no, 1 or 0",
  date:
    'Write it as 2024-03-01 or 2024-03-01T14:30:00Z. For one such as 01/03/2024, set { dateOrder: "day-first" } or ' +
    '{ dateOrder: "month-first" }',
};

const FILL = "Fill it in, or make the field .optional() or .nullable()";

/** Thrown by a cell's converter. zod is not left to judge such a cell, because under `z.coerce` it would guess. */
class BadCell extends Error {
  readonly column: string;

  constructor(column: string, problem: string) {
    super(problem);
    this.column = column;
  }
}

/** The last row converter of each schema. The batches of a file share one, so that it is compiled and optimised once. */
const rowConverters = new WeakMap<ZodType, { table: string; convert: (row: Row) => unknown }>();

/** Parses the rows of a table with the user's schema. */
export function applySchema(schema: ZodType, batch: SourceBatch, path: string): unknown[] {
  const rows = batch.values as Row[];
  const convert =
    batch.typed === "values"
      ? valueConverter(schema)
      : rowConverter(schema, Object.keys(rows[0]), batch.notation ?? { decimal: "." }, batch.typed === "cells");
  const values: unknown[] = [];
  try {
    for (const row of rows) {
      const result = schema.safeParse(convert(row));
      if (!result.success) {
        const [issue] = result.error.issues;
        throw rowError(batch, values.length, path, issue.path[0]?.toString(), issue.message);
      }
      values.push(result.data);
    }
  } catch (error) {
    throw error instanceof BadCell ? rowError(batch, values.length, path, error.column, error.message) : error;
  }
  return values;
}

/** What a reader needs to know of a schema. */
export function schemaColumns(schema: ZodType | undefined): Pick<FileSource, "fields" | "onlyFields"> {
  if (schema === undefined) return {};
  const def = inputDefinition(schema);
  return { fields: schemaFields(schema), onlyFields: def.type === "object" && def.catchall === undefined };
}

/** The columns that a schema reads, if it is one for objects. */
export function schemaFields(schema: ZodType): SchemaField[] | undefined {
  const shape = objectShape(schema);
  return shape && Object.entries(shape).map(([name, field]) => ({ name, required: field._zod.optin === undefined }));
}

function objectShape(schema: ZodType): core.$ZodShape | undefined {
  const def = inputDefinition(schema);
  return def.type === "object" ? def.shape : undefined;
}

function rowConverter(schema: ZodType, columns: string[], notation: Notation, typed: boolean): (row: Row) => unknown {
  const table = JSON.stringify([columns, notation, typed]);
  const last = rowConverters.get(schema);
  if (last?.table === table) return last.convert;
  const shape = objectShape(schema) ?? {};
  const converters = columns.map(
    (name) => Object.hasOwn(shape, name) && (typed ? sheetConverter : cellConverter)(name, shape[name], notation),
  );
  const convert = objectMaker<Row>(
    columns,
    (name, index) => `${converters[index] ? `context[${index}]` : ""}(source[${JSON.stringify(name)}])`,
    converters,
  );
  rowConverters.set(schema, { table, convert });
  return convert;
}

/** For values that have types. Those that the schema expects are passed over quickly. */
function valueConverter(schema: ZodType): (row: Row) => unknown {
  const shape = objectShape(schema);
  if (!shape) return (row) => convertValue("", schema, row);
  const fields = Object.entries(shape).map(([name, field]) => ({ name, field, type: inputDefinition(field).type }));
  return (row) => {
    if (typeof row !== "object" || row === null) return row;
    let converted = row;
    for (const { name, field, type } of fields) {
      const value = row[name];
      if (
        value === undefined ||
        (typeof value === type && type !== "object") ||
        (type === "date" && value instanceof Date)
      )
        continue;
      const own = value === null ? nullValue(name, field) : convertValue(name, field, value);
      if (own !== value) converted = { ...converted, [name]: own };
    }
    return converted;
  };
}

function convertValue(name: string, schema: core.$ZodType, value: unknown): unknown {
  const unreadable: Unreadable[] = [];
  const converted = convertValues(schema, value, unreadable);
  if (unreadable.length > 0) throw new BadCell(name || unreadable[0].path.join("."), unreadable[0].message);
  return converted;
}

/** A null is an empty cell, which a field may take as `undefined` or as its default. */
function nullValue(name: string, field: core.$ZodType): null | undefined {
  if (hasWrapper(field, "nullable")) return null;
  const absence = absentValue(field);
  if (absence) return absence.value;
  if (accepts(field, null) && !isCoerced(field)) return null;
  throw new BadCell(name, `a value is required. ${FILL}`);
}

/** A sheet's cell has a type, but who typed it did not choose one: the id 12 is a number, and `NA` is text. */
function sheetConverter(name: string, field: core.$ZodType, notation: Notation): (cell: unknown) => unknown {
  const { type } = inputDefinition(field);
  const fromText = cellConverter(name, field, notation);
  return (cell) => {
    if (cell === null || typeof cell === "string") return fromText(cell ?? "");
    if (cell instanceof Date) return type === "string" ? dateText(cell) : cell;
    if (typeof cell === "number" && type === "date")
      throw new BadCell(name, "it is a number. Format the cell as a date");
    const isText = ["string", "bigint", "boolean", "enum"].includes(type) || notation.missing?.includes(String(cell));
    return isText ? fromText(String(cell)) : cell;
  };
}

function cellConverter(name: string, field: core.$ZodType, notation: Notation): Converter {
  const convert = textCellConverter(name, field, notation);
  const { missing } = notation;
  return missing ? (text) => convert(missing.includes(text.trim()) ? "" : text) : convert;
}

function textCellConverter(name: string, field: core.$ZodType, notation: Notation): Converter {
  const missingValues = new Set([...MISSING_VALUES, notation.placeholder ?? ""]);
  const def = inputDefinition(field);
  const convert = textConverter(field, notation);
  const absence = absentValue(field);
  if (def.type in ADVICE) {
    return (text) => {
      const value = convert(text);
      if (typeof value !== "string" && value !== null) return value;
      const isMissing = missingValues.has(text.trim());
      if (isMissing && absence) return absence.value;
      // No schema takes a symbol, so the user's fallback applies.
      if (hasWrapper(field, "catch")) return Symbol("unreadable");
      throw new BadCell(
        name,
        isMissing ? `a ${def.type} is required. ${FILL}` : `it cannot be read as a ${def.type}. ${ADVICE[def.type]}`,
      );
    };
  }
  if (!absence) return convert;
  // `NA` is Namibia and sodium too, so it stays wherever the field can take it as text.
  const missing = new Set(
    [...missingValues].filter((text) => text === "" || (def.type !== "string" && !isChoice(text))),
  );
  return (text) => (missing.has(text.trim()) ? absence.value : convert(text));

  function isChoice(text: string): boolean {
    return def.type === "transform" || (text !== "null" && accepts(field, text));
  }
}

/** What stands for an empty cell, if the field may be left empty. */
function absentValue(field: core.$ZodType): { value: null | undefined } | undefined {
  if (hasWrapper(field, "default") || hasWrapper(field, "prefault")) return { value: undefined };
  const def = inputDefinition(field);
  const isNullable = def.type === "union" && def.options.some((option) => option._zod.def.type === "null");
  if (isNullable || hasWrapper(field, "nullable")) return { value: null };
  return hasWrapper(field, "optional") ? { value: undefined } : undefined;
}

function isCoerced(field: core.$ZodType): boolean {
  const def = inputDefinition(field);
  return "coerce" in def && def.coerce === true;
}

function hasWrapper(schema: core.$ZodType, type: string): boolean {
  const { def } = (schema as core.$ZodTypes)._zod;
  if (def.type === type) return true;
  if (def.type === "pipe") return hasWrapper(def.in, type);
  return "innerType" in def && hasWrapper(def.innerType, type);
}

function rowError(batch: SourceBatch, index: number, path: string, column: string | undefined, problem: string) {
  const line = typeof batch.lines === "number" ? batch.lines + index : batch.lines[index];
  const cell: unknown = column === undefined ? undefined : (batch.values[index] as Row | null)?.[column];
  const where = column === undefined ? "" : `, column ${JSON.stringify(column)}`;
  const shown = typeof cell === "string" ? JSON.stringify(cell.slice(0, 100)) : typeof cell !== "object" && cell;
  const what = shown === false || shown === undefined ? "the row" : `the value ${shown}`;
  const isFigure = (each: unknown) =>
    typeof each === "string" ? /^\s*[-+]?\.?\d[\d.,:/-]*(\s|$)/.test(each) : each !== null;
  const mayBeUnits =
    index === 0 && line <= (batch.dataLine ?? -1) + 1 && !Object.values(batch.values[0] as Row).some(isFigure);
  const advice = mayBeUnits ? "If this is a row of units, set { skipRows: 1 }. Otherwise " : "";
  return new InputError(
    `${path}, line ${line}${where}: ${what} does not fit the schema${advice ? `. ${advice}` : ": "}${problem}.`,
  );
}
