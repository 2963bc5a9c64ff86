import type { Command } from "commander";
import { rowsAsObjects } from "../../library/provenance.ts";
import { counted } from "../../model/counted.ts";
import type { SqlTable } from "../../query/sql/list-tables.ts";
import type { SqlResult } from "../../query/sql/query.ts";
import { csvLine } from "../../sources/csv-text.ts";
import { answer, globalOptions, withProvenance } from "../answer.ts";
import { namedValues, SHOWN } from "../option-values.ts";
import { plain, print, tell } from "../streams.ts";
import { table } from "../text.ts";
import { diffText } from "./diff-text.ts";
import { whyText } from "./why-text.ts";

export async function sql(
  command: Command,
  query: string | undefined,
  { run, format, limit, out }: { run?: string; format?: string; limit?: number; out?: string },
): Promise<void> {
  if (format === "json") command.parent?.setOptionValue("json", true);
  const { json } = globalOptions(command);
  if ((format === "parquet" || out !== undefined) && !(format === "parquet" && out && query !== undefined))
    command.error("error: --format parquet goes with --out FILE and a query.");
  if (json && format !== undefined && format !== "json" && format !== "parquet")
    command.error(`error: --json and --format ${format} disagree.`);
  await withProvenance(command, async (provenance) => {
    if (query === undefined) return answer(command, await provenance.sqlTables(run), tablesText);
    const result = await provenance.sqlResult(query, {
      run,
      limit: limit ?? (json || format === "csv" || out ? undefined : SHOWN.rows),
    });
    for (const warning of result.warnings ?? []) await tell(warning);
    if (out) {
      const written = await (await import("./sql-file.ts")).writeParquetAnswer(provenance, result, out);
      return answer(command, written, ({ out, rows, notes }) =>
        [`Wrote ${counted(rows, "row")} to ${out}`, ...notes].join("\n"),
      );
    }
    if (json) return answer(command, rowsAsObjects(result), String);
    if (format !== "csv") return answer(command, result, resultTable);
    for (const piece of resultCsv(result)) await print("stdout", process.stdout.isTTY ? plain(piece) : piece);
  });
}

export async function why(command: Command, path: string, flags: { limit?: number; matches?: number }): Promise<void> {
  const options = globalOptions(command).json ? flags : { limit: SHOWN.sources, matches: SHOWN.matches, ...flags };
  const found = await withProvenance(command, (provenance) => provenance.why(path, options));
  if (found.total === 0) process.exitCode = 1;
  await answer(command, found, () => whyText(path, found));
}

export async function methods(command: Command, run: string): Promise<void> {
  await answer(
    command,
    await withProvenance(command, (provenance) => provenance.methods(run)),
    ({ markdown }) => markdown,
  );
}

export async function diff(command: Command, before: string, after: string): Promise<void> {
  const found = await withProvenance(command, (provenance) => provenance.diff(before, after), [before, after]);
  await answer(command, found, diffText);
}

export async function annotate(command: Command, target: string, notes: string[]): Promise<void> {
  const pairs = Object.fromEntries(namedValues("rastro annotate RUN", notes));
  const found = await withProvenance(command, (provenance) =>
    notes.length > 0 ? provenance.annotate(target, pairs) : provenance.annotations(target),
  );
  const rows = found.map(({ runId, element, key, value, user, at }) => [element ?? runId, key, value, user, at]);
  await answer(command, found, () =>
    rows.length > 0 ? table(["on", "key", "value", "by", "at"], rows) : "No annotations.",
  );
}

function resultTable({ columns, rows, truncated }: SqlResult): string {
  const count = counted(rows.length, "row");
  return `${table(columns, rows)}\n${truncated ? `These are the first ${count}. Use --limit or --format csv for more.` : count}`;
}

/** In pieces, because one string cannot hold every answer. No cell starts a spreadsheet's formula. */
function* resultCsv({ columns, rows }: SqlResult): Generator<string> {
  const line = (cells: unknown[]): string =>
    csvLine(
      cells.map((cell) => (cell instanceof Uint8Array ? Buffer.from(cell).toString("base64") : cell)),
      { guardFormulas: true },
    );
  yield line(columns);
  for (let at = 0; at < rows.length; at += 1000)
    yield rows
      .slice(at, at + 1000)
      .map(line)
      .join("");
}

function tablesText(tables: SqlTable[]): string {
  return tables.map(({ sql, columns }) => `${sql} (${columns.join(", ")})`).join("\n");
}
