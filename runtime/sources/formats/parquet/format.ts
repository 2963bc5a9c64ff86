import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import type { Format } from "../../format.ts";
import { type Cut, scanFile } from "../../scan-file.ts";
import { columnKeys } from "../csv/columns.ts";
import { ParquetFile } from "./parquet-file.ts";
import { type ParquetLayout, parquetRecords } from "./records.ts";

/** About what 16 MB of CSV hold. */
const SPLIT_ROWS = 400_000;

export const format: Format<ParquetLayout> = {
  async layout(range, { fields, onlyFields }) {
    const { tree } = new ParquetFile(range);
    const stored = tree.children.map(({ element }) => element.name);
    const constants = folderValues(range.name).filter(([name]) => !stored.includes(name));
    const names = [...stored, ...constants.map(([name]) => name)];
    const keys =
      fields.length === 0 && new Set(names).size === names.length
        ? names
        : columnKeys(names, fields, range.name, false);
    const wanted = new Set(fields.map(({ name }) => name));
    return keys.flatMap((key, at) => {
      if (onlyFields && !wanted.has(key)) return [];
      return at < stored.length ? { key, column: at } : { key, constant: constants[at - stored.length][1] };
    });
  },
  async scan(range, _, targets) {
    const { slices } = new ParquetFile(range);
    const rows = slices.reduce((sum, slice) => sum + slice.rows, 0);
    // A file's bytes say little of how much there is to do, and a later shuffle has as many partitions as its source.
    const needed = Math.min(slices.length, 2 * Math.ceil(rows / SPLIT_ROWS / 2));
    const cuts =
      rows / (targets.length + 1) > SPLIT_ROWS
        ? nearest(
            slices,
            "line",
            Array.from({ length: needed - 1 }, (_, at) => (rows * (at + 1)) / needed),
          )
        : nearest(slices, "offset", targets);
    return { ...(await scanFile(range.path)), cuts };
  },
  records: parquetRecords,
  columns: (layout) => layout.map(({ key }) => key),
  async write({ path, name }, table, notice) {
    const { parquetBytes } = await import("./parquet-bytes.ts");
    const { surveyTable } = await import("./shapes.ts");
    await pipeline(parquetBytes(table, await surveyTable(table, name, notice)), createWriteStream(path));
  },
};

function nearest(slices: Cut[], key: keyof Cut, targets: number[]): Cut[] {
  const found = new Set<Cut>();
  let at = 0;
  for (const target of targets) {
    while (at + 1 < slices.length && Math.abs(slices[at + 1][key] - target) <= Math.abs(slices[at][key] - target)) at++;
    if (at > 0) found.add(slices[at]);
  }
  return Array.from(found, ({ offset, line }) => ({ offset, line }));
}

/** Spark, Arrow and DuckDB keep a column by which they divide a table only in folder names such as `year=2024`. */
function folderValues(name: string): [string, string | null][] {
  const folders = name.split("/").slice(0, -1);
  return folders.slice(folders.findLastIndex((folder) => !/^[^=]+=/.test(folder)) + 1).map((folder) => {
    const [[key, value]] = new URLSearchParams(folder.replace(/[+&]/g, encodeURIComponent));
    return [key, value === "__HIVE_DEFAULT_PARTITION__" ? null : value];
  });
}
