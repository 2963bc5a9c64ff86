import { joinBytes, splitBytes } from "../byte-parts.ts";
import type { Connection, SqlValue } from "./connection.ts";

type BytesTable = "chunks" | "document_bytes";
type Key = { [column: string]: SqlValue };

/** SQLite copies a value twice as it writes it. Parts keep those copies small. */
const partSize = 4 << 20;

export function writeBytes(connection: Connection, table: BytesTable, key: Key, bytes: Uint8Array): void {
  const columns = Object.keys(key);
  const insert = `INSERT INTO ${table} (${columns}, part, bytes) VALUES (${columns.map(() => "?")}, ?, ?)`;
  connection.run(`DELETE FROM ${table} WHERE ${matching(key)}`, Object.values(key));
  for (const [number, part] of splitBytes(bytes, partSize).entries()) {
    connection.run(insert, [...Object.values(key), number, part]);
  }
}

export function readBytes(connection: Connection, table: BytesTable, key: Key): Uint8Array | undefined {
  const parts = connection
    .all<[Uint8Array]>(`SELECT bytes FROM ${table} WHERE ${matching(key)} ORDER BY part`, Object.values(key))
    .map(([part]) => part);
  return parts.length > 1 ? joinBytes(parts) : parts[0];
}

function matching(key: Key): string {
  return Object.keys(key)
    .map((column) => `${column} = ?`)
    .join(" AND ");
}
