import { type Command, Option } from "commander";
import { counted } from "../../model/counted.ts";
import { answer, globalOptions, withProvenance } from "../answer.ts";
import { namedValues, wholeNumberFrom } from "../option-values.ts";
import { print } from "../streams.ts";

/** How much people are shown unless they ask for more. JSON and CSV have no limit of their own. */
const SHOWN = { rows: 200, sources: 10, matches: 5 };
const RUN = "a run's id, the start of one, or latest";

export function addQuestionCommands(program: Command): void {
  program
    .command("sql")
    .description("ask in SQL; each step is a table")
    .argument("[query]", "one SELECT; without it, the tables are listed")
    .option("--run <run>", "the run whose steps are the tables (default: latest)")
    .addOption(new Option("--format <format>", "how to print the rows").choices(["table", "csv", "json", "parquet"]))
    .option("--out <file>", "the file to write, for --format parquet")
    .option("--limit <n>", `at most this many rows (default: ${SHOWN.rows} in a table)`, wholeNumberFrom(0))
    .action(sql);
  program
    .command("why")
    .description("find what made a file, by its content")
    .argument("<path>", "any file, under any name")
    .option(
      "--limit <n>",
      `at most this many sources (default: ${SHOWN.sources}, or all with --json)`,
      wholeNumberFrom(0),
    )
    .option(
      "--matches <n>",
      `at most this many matches (default: ${SHOWN.matches}, or 100 with --json)`,
      wholeNumberFrom(1),
    )
    .action(why);
  program
    .command("methods")
    .description("draft a paper's methods section, in Markdown: steps, commands, software versions and inputs")
    .argument("<run>", RUN)
    .action(methods);
  program
    .command("diff")
    .description("find where two runs part, and why")
    .argument("<before>", RUN)
    .argument("<after>", RUN)
    .action(diff);
  program
    .command("annotate")
    .description("put notes on a run or an element, or list them")
    .argument("<target>", "a run, or an element's id")
    .argument("[notes...]", "each as key=value")
    .action(annotate);
  program
    .command("shell")
    .description("try steps at a prompt, with ctx ready and provenance on")
    .option("--master <master>", "where tasks run, such as local[4] (default: local[*], all cores)")
    .option("--script-dir <dir>", "the folder of the programs that runScientificApplication runs")
    .action(async (flags: { master?: string; scriptDir?: string }, command: Command) => {
      const { json, ...place } = globalOptions(command);
      if (json) command.error("error: the shell has no JSON output. Leave out --json.");
      await (await import("../shell.ts")).shell({ ...place, ...flags });
    });
}

async function sql(
  query: string | undefined,
  { run, format, limit, out }: { run?: string; format?: string; limit?: number; out?: string },
  command: Command,
): Promise<void> {
  const { resultCsv, resultObjects, resultTable, tablesText } = await import("../questions/sql-text.ts");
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
    const { plain } = await import("../text.ts");
    for (const warning of result.warnings ?? []) await print("stderr", `${plain(warning)}\n`);
    if (out) {
      const written = await (await import("../questions/sql-file.ts")).writeParquetAnswer(provenance, result, out);
      return answer(command, written, ({ out, rows, notes }) =>
        plain([`Wrote ${counted(rows, "row")} to ${out}`, ...notes].join("\n")),
      );
    }
    if (json) return answer(command, resultObjects(result), String);
    if (format !== "csv") return answer(command, result, resultTable);
    for (const piece of resultCsv(result)) await print("stdout", process.stdout.isTTY ? plain(piece) : piece);
  });
}

async function why(path: string, flags: { limit?: number; matches?: number }, command: Command): Promise<void> {
  const { whyText } = await import("../questions/why-text.ts");
  const options = globalOptions(command).json ? flags : { limit: SHOWN.sources, matches: SHOWN.matches, ...flags };
  const found = await withProvenance(command, (provenance) => provenance.why(path, options));
  if (found.total === 0) process.exitCode = 1;
  await answer(command, found, () => whyText(path, found));
}

async function methods(run: string, _flags: unknown, command: Command): Promise<void> {
  const { plain } = await import("../text.ts");
  await answer(command, await withProvenance(command, (provenance) => provenance.methods(run)), ({ markdown }) =>
    plain(markdown),
  );
}

async function diff(before: string, after: string, _flags: unknown, command: Command): Promise<void> {
  const { diffText } = await import("../questions/diff-text.ts");
  const found = await withProvenance(command, (provenance) => provenance.diff(before, after), [before, after]);
  await answer(command, found, diffText);
}

async function annotate(target: string, notes: string[], _flags: unknown, command: Command): Promise<void> {
  const { table } = await import("../text.ts");
  const pairs = Object.fromEntries(namedValues("rastro annotate RUN", notes));
  const found = await withProvenance(command, (provenance) =>
    notes.length > 0 ? provenance.annotate(target, pairs) : provenance.annotations(target),
  );
  const rows = found.map(({ runId, element, key, value, user, at }) => [element ?? runId, key, value, user, at]);
  await answer(command, found, () =>
    rows.length > 0 ? table(["on", "key", "value", "by", "at"], rows) : "No annotations.",
  );
}
