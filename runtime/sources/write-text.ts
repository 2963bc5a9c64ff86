import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import type { Table } from "./format.ts";
import type { NamedFile } from "./source.ts";

/** Writes a head and a line for each row, gzipped if the name says so. */
export async function writeLines(
  { path, name }: NamedFile,
  head: string,
  table: Table,
  lineOf: (cells: unknown[]) => string,
): Promise<void> {
  async function* text(): AsyncGenerator<string> {
    yield head;
    for await (const rows of table.rows()) yield rows.map(lineOf).join("");
  }
  const file = createWriteStream(path);
  await (/\.b?gz$/i.test(name) ? pipeline(text, createGzip(), file) : pipeline(text, file));
}
