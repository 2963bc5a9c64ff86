import type { Cell } from "../../model/records.ts";
import { hasLoneSurrogate } from "../column-text.ts";
import { asBuffer, type CqlValue } from "./connection.ts";

/** `json` is text for the few cells that their own type cannot hold: a lone surrogate, or an invalid date as null. */
export const cqlTypes = {
  text: "text",
  double: "double",
  boolean: "boolean",
  varint: "varint",
  timestamp: "timestamp",
  blob: "blob",
  json: "text",
} as const;

export type CellType = keyof typeof cqlTypes;

export function cellType(cell: NonNullable<Cell>): CellType {
  switch (typeof cell) {
    case "string":
      return hasLoneSurrogate(cell) ? "json" : "text";
    case "number":
      return "double";
    case "boolean":
      return "boolean";
    case "bigint":
      return "varint";
    default:
      if (!(cell instanceof Date)) return "blob";
      return Number.isNaN(cell.getTime()) ? "json" : "timestamp";
  }
}

/** The cell as `INSERT JSON` takes it. Cassandra reads a value of any type from a string, which JSON cannot spoil. */
export function cellJson(cell: NonNullable<Cell>, type: CellType): string {
  switch (type) {
    case "text":
      return JSON.stringify(cell);
    case "json":
      return JSON.stringify(JSON.stringify(cell));
    case "timestamp":
      return `"${(cell as Date).getTime()}"`;
    case "blob":
      return `"0x${asBuffer(cell as Uint8Array).toString("hex")}"`;
    default:
      return Object.is(cell, -0) ? '"-0"' : `"${cell}"`;
  }
}

export function restoredCell(value: NonNullable<CqlValue>, type: CellType): Cell {
  if (type === "json") return (JSON.parse(value as string) as string | null) ?? new Date(Number.NaN);
  return value instanceof Uint8Array ? new Uint8Array(value) : value;
}
