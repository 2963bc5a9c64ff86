import type { DatabaseSyncInstance, StatementSyncInstance } from "@photostructure/sqlite";
import { sqliteDriver } from "./driver.ts";

export type SqlValue = null | number | bigint | string | Uint8Array;

const mostStatements = 200;

/** The one place that knows the SQLite driver. Parameters are written `?`. */
export class Connection {
  /** For what only a scratch database needs: an authorizer, functions, a statement's columns. */
  readonly driver: DatabaseSyncInstance;
  readonly #statements = new Map<string, StatementSyncInstance>();
  readonly #isAttached: boolean;

  /**
   * `path` is ":memory:", "" for a temporary file, or a file that lasts. Such a file is the schema `store`, which
   * CREATE and PRAGMA must name. It is attached rather than opened: the driver cannot finalize a statement, so its
   * `close` keeps the main database open until the next garbage collection, whereas DETACH lets go at once.
   */
  constructor(path: string, options: { readOnly?: boolean; busyTimeoutMs?: number; exclusive?: boolean } = {}) {
    this.#isAttached = path !== ":memory:" && path !== "";
    const { DatabaseSync } = sqliteDriver();
    this.driver = new DatabaseSync(this.#isAttached ? ":memory:" : path, {
      readOnly: options.readOnly ?? false,
      timeout: options.busyTimeoutMs ?? 0,
    });
    if (options.exclusive) this.exec("PRAGMA locking_mode = EXCLUSIVE");
    if (this.#isAttached) this.run("ATTACH ? AS store", [path]);
  }

  exec(script: string): void {
    this.driver.exec(script);
  }

  run(sql: string, values: readonly SqlValue[] = []): void {
    const exact = exactBinding(sql, values);
    this.#statement(exact.sql).run(...exact.values);
  }

  /** Rows as arrays. Text is read up to its first NUL. An integer is a bigint only where a number cannot hold it. */
  all<Row extends SqlValue[] = SqlValue[]>(sql: string, values: readonly SqlValue[] = []): Row[] {
    const exact = exactBinding(sql, values);
    const rows: SqlValue[][] = this.#statement(exact.sql).all(...exact.values);
    return rows.map((row) => row.map(smallIntegerAsNumber) as Row);
  }

  /** Takes the write lock first: SQLite waits for a lock only when the transaction has read nothing yet. */
  transaction<Result>(work: () => Result): Result {
    this.run("BEGIN IMMEDIATE");
    try {
      const result = work();
      this.run("COMMIT");
      return result;
    } catch (error) {
      // A full disk has rolled back already.
      if (this.driver.isTransaction) this.exec("ROLLBACK");
      throw error;
    }
  }

  close(): void {
    if (!this.driver.isOpen) return;
    if (this.driver.isTransaction) this.exec("ROLLBACK");
    if (this.#isAttached) this.exec("DETACH store");
    this.#statements.clear();
    this.driver.close();
  }

  #statement(sql: string): StatementSyncInstance {
    let statement = this.#statements.get(sql);
    if (!statement) {
      if (this.#statements.size >= mostStatements) this.#statements.clear();
      statement = this.driver.prepare(sql);
      statement.setReturnArrays(true);
      statement.setReadBigInts(true);
      this.#statements.set(sql, statement);
    }
    return statement;
  }
}

/** SQLite's primary result code, for an error that came from it. */
export function resultCode(error: unknown): number | undefined {
  const code = (error as { errcode?: unknown } | undefined)?.errcode;
  return typeof code === "number" ? code & 0xff : undefined;
}

/**
 * The driver cuts text at a NUL, binds an integer past 32 bits as a real, and binds a number that lies just above
 * an integer, such as the p-value 1e-20, as that integer. Such values go in another form, which SQL turns back.
 */
function exactBinding(sql: string, values: readonly SqlValue[]): { sql: string; values: readonly SqlValue[] } {
  if (!values.some(isMisbound)) return { sql, values };
  const bound = [...values];
  let next = 0;
  const rewritten = sql.replace(/"[^"]*"|'[^']*'|\?/g, (token) => {
    if (token !== "?") return token;
    const position = next++;
    const value = values[position] ?? null;
    if (!isMisbound(value)) return token;
    if (typeof value === "string") {
      bound[position] = Buffer.from(value);
      return "CAST(? AS TEXT)";
    }
    bound[position] = Number.isInteger(value) ? BigInt(value as number) : -(value as number);
    return Number.isInteger(value) ? token : "(-?)";
  });
  return { sql: rewritten, values: bound };
}

function isMisbound(value: SqlValue): boolean {
  if (typeof value === "string") return value.includes("\0");
  if (typeof value !== "number" || (value | 0) === value) return false;
  return Number.isInteger(value) ? Number.isSafeInteger(value) : value - Math.floor(value) < Number.EPSILON;
}

function smallIntegerAsNumber(value: SqlValue): SqlValue {
  return typeof value === "bigint" && Number.isSafeInteger(Number(value)) ? Number(value) : value;
}
