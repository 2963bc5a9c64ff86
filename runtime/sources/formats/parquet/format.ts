import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import type { Format } from "../../format.ts";
import { type Cut, scanFile } from "../../scan-file.ts";
import { columnKeys } from "../csv/columns.ts";
import { ParquetFile } from "./parquet-file.ts";
import { type ParquetLayout, parquetRecords } from "./records.ts";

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
    const { groups } = new ParquetFile(range);
    const cuts = new Set<Cut>();
    let at = 0;
    for (const target of targets) {
      while (at + 1 < groups.length && Math.abs(groups[at + 1].offset - target) < Math.abs(groups[at].offset - target))
        at++;
      if (at > 0) cuts.add(groups[at]);
    }
    return { ...(await scanFile(range.path)), cuts: Array.from(cuts, ({ offset, line }) => ({ offset, line })) };
  },
  records: parquetRecords,
  columns: (layout) => layout.map(({ key }) => key),
  async write({ path, name }, table, notice) {
    const { parquetBytes } = await import("./parquet-bytes.ts");
    const { surveyTable } = await import("./shapes.ts");
    await pipeline(parquetBytes(table, await surveyTable(table, name, notice)), createWriteStream(path));
  },
};

/** Spark, Arrow and DuckDB keep a column by which they divide a table only in folder names such as `year=2024`. */
function folderValues(name: string): [string, string | null][] {
  const folders = name.split("/").slice(0, -1);
  return folders.slice(folders.findLastIndex((folder) => !/^[^=]+=/.test(folder)) + 1).map((folder) => {
    const [[key, value]] = new URLSearchParams(folder.replace(/[+&]/g, encodeURIComponent));
    return [key, value === "__HIVE_DEFAULT_PARTITION__" ? null : value];
  });
}
