import { MISSING_VALUES } from "../sources/read-scalar.ts";

/** A file's cells are text unless a schema says otherwise, and they should still filter, sort and plot by meaning. */
export type ColumnType = "number" | "number as text" | "date" | "date as text" | "boolean" | "text" | "bytes" | "json";

export interface Column {
  name: string;
  /** That of most of the cells. Absent while none has a value. */
  type?: ColumnType;
}

const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const ISO_DATE = /^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?$/;

/** Undefined for a cell that stands for no value, such as null or "NA". */
export function typeOfCell(cell: unknown): ColumnType | undefined {
  if (cell === null || cell === undefined) return undefined;
  if (typeof cell === "number" || typeof cell === "bigint") return "number";
  if (typeof cell === "boolean") return "boolean";
  if (typeof cell !== "string") return cell instanceof Date ? "date" : cell instanceof Uint8Array ? "bytes" : "json";
  const text = cell.trim();
  if (NUMBER.test(text)) return "number as text";
  if (MISSING_VALUES.has(text) || text === ".") return undefined;
  return ISO_DATE.test(text) ? "date as text" : "text";
}

/** The fields of some rows, in the order in which they first appear. */
export class ColumnSurvey {
  private readonly counts = new Map<string, Map<ColumnType, number>>();

  constructor(fields: readonly string[] = []) {
    for (const field of fields) this.counts.set(field, new Map());
  }

  add(row: Record<string, unknown>): void {
    for (const field of Object.keys(row)) {
      let counts = this.counts.get(field);
      if (counts === undefined) {
        counts = new Map();
        this.counts.set(field, counts);
      }
      const type = typeOfCell(row[field]);
      if (type !== undefined) counts.set(type, (counts.get(type) ?? 0) + 1);
    }
  }

  columns(): Column[] {
    return [...this.counts].map(([name, counts]) => ({ name, type: [...counts].sort((a, b) => b[1] - a[1])[0]?.[0] }));
  }
}
