import type { Cell } from "../../model/records.ts";
import { hasLoneSurrogate } from "../column-text.ts";
import type { SqlValue } from "./connection.ts";

/** The letter of a cell that SQLite holds as it is. Any other letter says how to get the cell back. */
export const plainKind = "-";

export function cellKind(cell: Cell): string {
  switch (typeof cell) {
    case "string":
      return cell.includes("\0") || hasLoneSurrogate(cell) ? "j" : plainKind;
    case "number":
      return Number.isNaN(cell) ? "n" : Object.is(cell, -0) ? "z" : plainKind;
    case "boolean":
      return "b";
    case "bigint":
      return "i";
    default:
      return cell instanceof Date ? "d" : plainKind;
  }
}

export function storedCell(cell: Cell, kind: string): SqlValue {
  switch (kind) {
    case "j":
      return JSON.stringify(cell);
    case "n":
      return null;
    case "b":
      return Number(cell);
    case "i":
      return BigInt.asIntN(64, cell as bigint) === cell ? cell : String(cell);
    case "d":
      return (cell as Date).toJSON();
    default:
      return cell as SqlValue;
  }
}

export function restoredCell(value: SqlValue, kind: string): Cell {
  switch (kind) {
    case "j":
      return JSON.parse(value as string) as string;
    case "n":
      return Number.NaN;
    case "z":
      return -0;
    case "b":
      return value === 1;
    case "i":
      return BigInt(value as string | number | bigint);
    case "d":
      return new Date((value as string | null) ?? Number.NaN);
    default:
      return value;
  }
}
