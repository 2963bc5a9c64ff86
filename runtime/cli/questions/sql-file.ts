import { existsSync } from "node:fs";
import { writeFileWhole } from "../../exports/write-whole.ts";
import type { Provenance } from "../../library/provenance.ts";
import type { SqlResult } from "../../query/sql/query.ts";
import { parquetBytes } from "../../sources/formats/parquet/parquet-bytes.ts";
import { surveyTable } from "../../sources/formats/parquet/shapes.ts";

const READ_FILES = "SELECT path FROM rastro_files WHERE role = 'input' UNION SELECT script FROM rastro_runs";

export interface WrittenAnswer {
  /** Absolute. */
  out: string;
  rows: number;
  notes: string[];
}

/** The file appears whole or not at all, and never replaces an input or a script of a run. */
export async function writeParquetAnswer(
  provenance: Provenance,
  result: SqlResult,
  out: string,
): Promise<WrittenAnswer> {
  const notes = result.truncated ? ["--limit left rows out."] : [];
  const table = { fields: result.columns, rows: () => [result.rows] };
  const shapes = await surveyTable(table, out, (note) => notes.push(note));
  const spared = existsSync(out) ? (await provenance.sql(READ_FILES)).map(({ path }) => String(path)) : [];
  const written = await writeFileWhole({ out, spared, signal: undefined }, parquetBytes(table, shapes));
  return { out: written, rows: result.rows.length, notes };
}
