import type { StatementSyncInstance } from "@photostructure/sqlite";
import { InputError } from "../../model/errors.ts";
import { Connection, type SqlValue } from "../../stores/sqlite/connection.ts";
import { sqliteDriver } from "../../stores/sqlite/driver.ts";
import type { Readers } from "../readers.ts";
import { previewWarning } from "../runs.ts";
import { Catalogue, type Table } from "./catalogue.ts";
import { createLineage, fillLineage } from "./lineage-table.ts";
import { checkQuery, quotedSteps } from "./query-text.ts";
import { loadRecords } from "./record-tables.ts";
import { UniqueNames } from "./scratch-table.ts";
import { loadSteps } from "./step-table.ts";
import { readTextAsNumbers, sortingByNumber } from "./text-numbers.ts";

export interface QueryOptions {
  /** The run whose steps are tables under their plain names. Default: the latest. */
  run?: string;
  /** At most this many rows. */
  limit?: number;
}

export interface SqlResult {
  /** In the query's order. A name that occurs twice gets a number. */
  columns: string[];
  rows: SqlValue[][];
  /** True when `limit` left rows out. */
  truncated: boolean;
  /** Present where the answer rests on a preview. */
  warnings?: string[];
}

/** Without a limit of the caller's own. It stops a query that never ends before memory does. */
const MAX_ROWS = 1_000_000;

/** Answers one query from a scratch database, which holds only the tables that the query names. */
export async function runQuery(readers: Readers, query: string, options: QueryOptions = {}): Promise<SqlResult> {
  const { run, limit } = options;
  checkQuery(query);
  if (limit !== undefined && !(Number.isInteger(limit) && limit >= 0)) {
    throw new InputError(`The limit must be a whole number, and is ${limit}.`);
  }
  const catalogue = await Catalogue.open(readers, run);
  const scratch = new Connection("");
  try {
    // The JSON table functions declare themselves at first use, which the authorizer would take for a write.
    scratch.exec("PRAGMA journal_mode = OFF; PRAGMA cache_size = -65536; SELECT * FROM json_each('1'), json_tree('1')");
    const tables = await loadNamedTables(scratch, query, catalogue);
    readTextAsNumbers(scratch, query, tables);
    await fillLineage(scratch, catalogue, tables, quotedSteps(query));
    const warnings = await previewWarnings(readers, tables);
    return { ...readRows(prepareSorted(scratch, query, tables), limit), ...(warnings.length > 0 && { warnings }) };
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === "ERR_SQLITE_ERROR" ? refusal(error as Error, scratch) : error;
  } finally {
    scratch.close();
  }
}

async function previewWarnings(readers: Readers, tables: Table[]): Promise<string[]> {
  const runIds = new Set(
    tables.flatMap((table) => (table.kind === "steps" ? table.steps : [])).map(({ runId }) => runId),
  );
  const runs = await Promise.all([...runIds].map((runId) => readers.run(runId)));
  return runs.flatMap(({ run }) => previewWarning(run) ?? []);
}

/** SQLite's own parser says which table it lacks, so no name is ever guessed from the text. */
async function loadNamedTables(scratch: Connection, query: string, catalogue: Catalogue): Promise<Table[]> {
  const tables: Table[] = [];
  for (let name = missingTable(scratch, query); name !== undefined; name = missingTable(scratch, query)) {
    const table = await catalogue.resolve(name);
    scratch.exec("BEGIN");
    if (table.kind === "steps") await loadSteps(scratch, catalogue.readers, table);
    else if (table.kind === "records") await loadRecords(scratch, catalogue.readers, table);
    else createLineage(scratch, table.name);
    scratch.exec("COMMIT");
    tables.push(table);
  }
  return tables;
}

function missingTable(scratch: Connection, query: string): string | undefined {
  try {
    prepare(scratch, query);
    return undefined;
  } catch (error) {
    const name = /no such table: (.*)$/s.exec((error as Error).message)?.[1];
    // In `SELECT x.*`, the name is an alias, and no table of that name would help.
    const known = scratch.all("SELECT 1 FROM sqlite_schema WHERE name = ? COLLATE NOCASE", [name ?? ""]).length > 0;
    if (name === undefined || known) throw error;
    return name;
  }
}

/** After a UNION, SQLite sorts by the bare column alone. */
function prepareSorted(scratch: Connection, query: string, tables: Table[]): StatementSyncInstance {
  const written = prepare(scratch, query);
  const columns = written.columns().map(({ name }) => name);
  try {
    return prepare(scratch, sortingByNumber(scratch, query, tables, columns));
  } catch {
    return written;
  }
}

function prepare(scratch: Connection, query: string): StatementSyncInstance {
  const { SQLITE_SELECT, SQLITE_READ, SQLITE_RECURSIVE, SQLITE_FUNCTION, SQLITE_OK, SQLITE_DENY } =
    sqliteDriver().constants;
  scratch.driver.setAuthorizer((action, _, name) => {
    if (action === SQLITE_FUNCTION)
      return /^(load_extension|fts3_tokenizer)$/i.test(name ?? "") ? SQLITE_DENY : SQLITE_OK;
    return [SQLITE_SELECT, SQLITE_READ, SQLITE_RECURSIVE].includes(action) ? SQLITE_OK : SQLITE_DENY;
  });
  try {
    return scratch.driver.prepare(query);
  } finally {
    scratch.driver.setAuthorizer(null);
  }
}

function readRows(statement: StatementSyncInstance, limit: number | undefined): SqlResult {
  statement.setReturnArrays(true);
  statement.setReadBigInts(true);
  const names = new UniqueNames();
  const columns = statement.columns().map(({ name }) => names.take(name));
  const rows: SqlValue[][] = [];
  for (const row of statement.iterate() as Iterable<SqlValue[]>) {
    if (rows.length === limit) return { columns, rows, truncated: true };
    if (limit === undefined && rows.length === MAX_ROWS) {
      throw new InputError(
        `The answer has more than ${MAX_ROWS.toLocaleString("en")} rows. Narrow the query, or give a larger limit.`,
      );
    }
    rows.push(
      row.map((cell) => (typeof cell === "bigint" && Number.isSafeInteger(Number(cell)) ? Number(cell) : cell)),
    );
  }
  return { columns, rows, truncated: false };
}

function refusal({ message }: Error, scratch: Connection): InputError {
  const cause = message.replace(/^Failed to \w+ statement: /, "");
  if (/not authorized/.test(cause)) return new InputError(`A query can only read Rastro's tables (${cause}).`);
  if (!/no such column/.test(cause)) return new InputError(`The query failed: ${cause}.`);
  const tables = scratch.all<[string, string]>(
    `SELECT t.name, group_concat(c.name, ', ') FROM sqlite_schema t, pragma_table_info(t.name) c
     WHERE t.type = 'table' AND c.cid < 40 GROUP BY t.name`,
  );
  return new InputError(
    [`The query failed: ${cause}`, ...tables.map(([name, all]) => `  ${name} has ${all}`)].join("\n"),
  );
}
