import type { core, ZodType } from "zod";
import { InputError } from "../model/errors.ts";
import { accepts, type Converter, inputDefinition, textConverter } from "./convert-text.ts";
import type { DecimalMark, SchemaField, SourceBatch } from "./source.ts";

type Row = Record<string, string>;

/** How statistics packages, spreadsheets and databases write that there is no value. */
const MISSING = new Set(["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "\\N"]);

const ADVICE: Record<string, string> = {
  number:
    'Write a number without units or thousands separators, and name its decimal mark with { decimal: "," } or ' +
    '{ decimal: "." }; for a long integer use z.bigint() or z.string()',
  bigint: "Write a whole number in digits",
  boolean: "Write true or false, yes or no, 1 or 0",
  date: "Write a date as 2024-03-01 or 2024-03-01T14:30:00Z, or read it with z.string().transform(...)",
};

/** Thrown by a cell's converter. zod is not left to judge such a cell, because under `z.coerce` it would guess. */
class BadCell extends Error {}

/** Parses CSV rows, whose cells are text, with the user's schema. */
export function applySchema(schema: ZodType, batch: SourceBatch, path: string): unknown[] {
  const rows = batch.values as Row[];
  const columns = Object.entries(objectShape(schema) ?? {})
    .map(([name, field]) => ({ name, convert: cellConverter(field, batch.decimal ?? ".") }))
    .map((column) => ({ ...column, isPresent: Object.hasOwn(rows[0] ?? {}, column.name) }));
  return rows.map((row, index) => {
    const input: Record<string, unknown> = { ...row };
    for (const { name, convert, isPresent } of columns) {
      try {
        if (isPresent) input[name] = convert(row[name]);
      } catch (error) {
        throw error instanceof BadCell ? rowError(batch, index, path, name, error.message) : error;
      }
    }
    const result = schema.safeParse(input);
    if (result.success) return result.data;
    const [issue] = result.error.issues;
    throw rowError(batch, index, path, issue.path[0]?.toString(), issue.message);
  });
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

function cellConverter(field: core.$ZodType, decimal: DecimalMark): Converter {
  const def = inputDefinition(field);
  const convert = textConverter(field, decimal);
  const absence = absentValue(field);
  if (def.type in ADVICE) {
    return (text) => {
      const value = convert(text);
      if (typeof value !== "string" && value !== null) return value;
      const isMissing = MISSING.has(text.trim());
      if (isMissing && absence) return absence.value;
      if (hasWrapper(field, "catch")) return Symbol("unreadable");
      throw new BadCell(
        isMissing
          ? `a ${def.type} is required. Fill it in, or make the field .optional() or .nullable()`
          : `it cannot be read as a ${def.type}. ${ADVICE[def.type]}`,
      );
    };
  }
  if (!absence) return convert;
  // `NA` is Namibia and sodium too, so it stays wherever the field can take it as text.
  const missing = new Set([...MISSING].filter((text) => text === "" || (def.type !== "string" && !isChoice(text))));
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

function hasWrapper(schema: core.$ZodType, type: string): boolean {
  const { def } = (schema as core.$ZodTypes)._zod;
  if (def.type === type) return true;
  if (def.type === "pipe") return hasWrapper(def.in, type);
  return "innerType" in def && hasWrapper(def.innerType, type);
}

function rowError(batch: SourceBatch, index: number, path: string, column: string | undefined, problem: string) {
  const line = typeof batch.lines === "number" ? batch.lines + index : batch.lines[index];
  const cell: unknown = column === undefined ? undefined : (batch.values[index] as Row)[column];
  const where = column === undefined ? "" : `, column ${JSON.stringify(column)}`;
  const what = typeof cell === "string" ? `the value ${JSON.stringify(cell.slice(0, 100))}` : "the row";
  return new InputError(`${path}, line ${line}${where}: ${what} does not fit the schema: ${problem}.`);
}
