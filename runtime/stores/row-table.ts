import { deserialize, serialize } from "node:v8";
import type { Cell, TypedRows } from "../model/records.ts";
import { sha256Hex } from "../model/sha256-hex.ts";

/** The table that holds the typed rows of every step with one name and one list of fields, in all runs. */
export interface RowTable {
  name: string;
  stepName: string;
  fields: string[];
  /** A name for each field that any database takes, in the order of the fields. */
  columns: string[];
}

/** SQLite allows 2,000 columns. The fields past this number share one last column. */
const mostColumns = 1900;
const restColumn = "other_fields";
const ownColumns = ["run_id", "step", "partition", "attempt", "bucket", "ordinal", "row_index", "cell_kinds"];

export function rowTable({ stepName, fields }: Pick<TypedRows, "stepName" | "fields">): RowTable {
  const digest = sha256Hex(JSON.stringify([stepName, fields]));
  // Cassandra allows 48 letters, digits and underscores.
  const readable = stepName
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, "_")
    .slice(0, 30);
  return { name: `rows_${readable}_${digest.slice(0, 10)}`, stepName, fields, columns: columnNames(fields) };
}

/** One cell for each of the table's columns. */
export function cellsForColumns(table: RowTable, cells: Cell[]): Cell[] {
  if (table.fields.length <= mostColumns) return cells;
  return [...cells.slice(0, mostColumns), serialize(cells.slice(mostColumns))];
}

export function cellsForFields(table: RowTable, cells: Cell[]): Cell[] {
  if (table.fields.length <= mostColumns) return cells;
  const rest = cells[mostColumns] ?? null;
  // Where a store has put a mark in place of so large a cell, each of its fields gets the mark.
  const others = rest instanceof Uint8Array ? deserialize(rest) : table.fields.slice(mostColumns).map(() => rest);
  return [...cells.slice(0, mostColumns), ...(others as Cell[])];
}

/** SQL and CQL quote a name in the same way. */
export function quoted(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

function columnNames(fields: string[]): string[] {
  const wanted = fields.slice(0, mostColumns).map((field, position) => usableName(field) || `field_${position + 1}`);
  if (fields.length > mostColumns) wanted.push(restColumn);
  // SQLite ignores the case of a name.
  const taken = new Set(ownColumns);
  const spokenFor = new Set(wanted.map((name) => name.toLowerCase()));
  return wanted.map((name) => {
    let unique = name;
    for (let n = 2; taken.has(unique.toLowerCase()) || (unique !== name && spokenFor.has(unique.toLowerCase())); n++) {
      unique = `${name}_${n}`;
    }
    taken.add(unique.toLowerCase());
    return unique;
  });
}

/** Two colons are kept for the columns that Cassandra adds when a field changes its type. */
function usableName(field: string): string {
  return field.slice(0, 200).replace(/[\p{Cc}\p{Cs}]|(?<=:):/gu, "_");
}
