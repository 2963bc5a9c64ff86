import { toJson } from "../../codec/json.ts";
import { quoted } from "../../stores/row-table.ts";
import type { Connection, SqlValue } from "../../stores/sqlite/connection.ts";

const VALUES_IN_ONE_INSERT = 600;

/** A table being filled. Its columns declare no type, so the text "007" stays text beside the number 7. */
export class ScratchTable {
  readonly #scratch: Connection;
  readonly #name: string;
  #width: number;
  #waiting: SqlValue[] = [];

  constructor(scratch: Connection, name: string, columns: readonly string[]) {
    this.#scratch = scratch;
    this.#name = quoted(name);
    this.#width = columns.length;
    scratch.exec(`CREATE TABLE ${this.#name} (${columns.map(quoted)})`);
  }

  addColumn(column: string): void {
    this.flush();
    this.#scratch.exec(`ALTER TABLE ${this.#name} ADD COLUMN ${quoted(column)}`);
    this.#width++;
  }

  add(row: readonly unknown[]): void {
    for (let column = 0; column < this.#width; column++) this.#waiting.push(sqlValue(row[column]));
    if (this.#waiting.length >= VALUES_IN_ONE_INSERT) this.flush();
  }

  /** Calls into the driver cost more than SQLite's own work, so one statement takes many rows. */
  flush(): void {
    if (this.#waiting.length === 0) return;
    const row = `(${"?,".repeat(this.#width - 1)}?)`;
    const rows = `${row},`.repeat(this.#waiting.length / this.#width - 1) + row;
    this.#scratch.run(`INSERT INTO ${this.#name} VALUES ${rows}`, this.#waiting);
    this.#waiting = [];
  }
}

/** Names that SQLite can tell apart. It ignores the case of ASCII letters. */
export class UniqueNames {
  readonly #taken = new Set<string>();

  take(wanted: string): string {
    let name = wanted;
    for (let n = 2; this.#taken.has(folded(name)); n++) name = `${wanted}_${n}`;
    this.#taken.add(folded(name));
    return name;
  }
}

export function folded(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

function sqlValue(value: unknown): SqlValue {
  if (typeof value === "string") return value;
  if (typeof value === "number") return Number.isNaN(value) ? null : value;
  if (value === undefined || value === null) return null;
  if (typeof value === "boolean") return Number(value);
  if (typeof value === "bigint") return BigInt.asIntN(64, value) === value ? value : String(value);
  if (value instanceof Uint8Array) return value;
  return value instanceof Date ? value.toJSON() : JSON.stringify(toJson(value));
}
