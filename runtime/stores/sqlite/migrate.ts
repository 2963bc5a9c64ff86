import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../../model/errors.ts";
import { NoStoreError } from "../errors.ts";
import { pendingMigrations } from "../migrations.ts";
import { type Connection, resultCode } from "./connection.ts";
import { busy } from "./failures.ts";

/** "Rstr", in the file's header. */
const applicationId = 0x52737472;

/** With `create`, brings the file to this version's format. A reader takes it as it is. Several processes may do so at once. */
export async function migrate(connection: Connection, path: string, create: boolean, wal: boolean): Promise<void> {
  const version = formatVersion(connection, path);
  if (version === 0 && !create) throw new NoStoreError(path);
  if (pendingMigrations("sqlite", version, path).length === 0 || !create) return;
  if (version === 0) await prepareNewFile(connection, wal);
  connection.transaction(() => {
    for (const migration of pendingMigrations("sqlite", formatVersion(connection, path), path)) {
      connection.exec(migration.script);
      connection.exec(
        `PRAGMA store.application_id = ${applicationId}; PRAGMA store.user_version = ${migration.version}`,
      );
    }
  });
}

export function isRastros(connection: Connection): boolean {
  return connection.all("PRAGMA store.application_id")[0]?.[0] === applicationId;
}

function formatVersion(connection: Connection, path: string): number {
  const read = (sql: string) => connection.all<[number]>(sql)[0]?.[0] ?? 0;
  // In this order, a store that another process makes meanwhile is never seen with tables and without its id.
  const tables = read("SELECT count(*) FROM store.sqlite_schema");
  if (isRastros(connection)) return read("PRAGMA store.user_version");
  if (tables === 0) return 0;
  throw new InputError(`${path} is a SQLite database, but not a store of Rastro. It is unchanged. Name another file.`);
}

/** SQLite does not wait for the lock that a change to WAL needs. */
async function prepareNewFile(connection: Connection, wal: boolean): Promise<void> {
  for (let tries = 1; ; tries++) {
    try {
      connection.exec("PRAGMA store.page_size = 16384; PRAGMA store.auto_vacuum = INCREMENTAL");
      if (wal) connection.exec("PRAGMA store.journal_mode = WAL");
      return;
    } catch (error) {
      if (resultCode(error) !== busy || tries === 500) throw error;
      await sleep(5 + Math.random() * 20);
    }
  }
}
