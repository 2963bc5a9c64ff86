import type { Json } from "../../model/records.ts";
import { columnText } from "../column-text.ts";
import type { Documents } from "../store.ts";
import { readBytes, writeBytes } from "./bytes.ts";
import type { Connection } from "./connection.ts";

type Document = { key: string; body: Json };

/** `use` and `change` lend a connection, to read and to write, and explain its errors. */
export function sqliteDocuments(
  use: <Result>(work: (connection: Connection) => Result) => Promise<Result>,
  change: (work: (connection: Connection) => void) => Promise<void>,
): Documents {
  const read = (where: string, key: string[]) =>
    use((connection) =>
      connection
        .all<[string]>(`SELECT record FROM documents WHERE ${where} ORDER BY name`, key.map(columnText))
        .map(([record]) => JSON.parse(record) as Document),
    );
  const erase = (connection: Connection, key: string[]) => {
    connection.run("DELETE FROM documents WHERE collection = ? AND name = ?", key);
    connection.run("DELETE FROM document_bytes WHERE collection = ? AND name = ?", key);
  };
  const bytesKey = (collection: string, key: string) => ({ collection: columnText(collection), name: columnText(key) });

  return {
    put: (collection, key, body, bytes) =>
      change((connection) =>
        connection.transaction(() => {
          const stored = [collection, key].map(columnText);
          erase(connection, stored);
          connection.run("INSERT INTO documents VALUES (?, ?, ?)", [...stored, JSON.stringify({ key, body })]);
          if (bytes) writeBytes(connection, "document_bytes", bytesKey(collection, key), bytes);
        }),
      ),
    get: async (collection, key) => (await read("collection = ? AND name = ?", [collection, key]))[0]?.body,
    bytes: (collection, key) => use((connection) => readBytes(connection, "document_bytes", bytesKey(collection, key))),
    list: (collection) => read("collection = ?", [collection]),
    delete: (collection, key) =>
      change((connection) => connection.transaction(() => erase(connection, [collection, key].map(columnText)))),
  };
}
