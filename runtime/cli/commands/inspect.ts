import type { Command } from "commander";
import { NoStoreError } from "../../stores/errors.ts";
import { answer, globalOptions, withProvenance } from "../answer.ts";
import { namedValues, repeated, wholeNumberFrom } from "../option-values.ts";

/** How many elements people are shown unless they ask for more. JSON has no limit of its own. */
const SHOWN = 50;
const RUN = "a run's id, the start of one, or latest";

export function addInspectCommands(program: Command): void {
  program.command("runs").description("list the recorded runs, newest first").action(runs);
  program.command("show").description("show a run, its steps and its errors").argument("<run>", RUN).action(show);
  program
    .command("elements")
    .description("list the elements of a step")
    .argument("<run>", RUN)
    .argument("<step>", "a step's name or id")
    .option(
      "--where <field=value>",
      "only elements with a row that has this value; repeat it for more fields",
      repeated,
    )
    .option("--limit <n>", `at most this many (default: ${SHOWN}, or all with --json)`, wholeNumberFrom(0))
    .action(elements);
  program
    .command("trace")
    .description("find what an element came from, or what came from it")
    .argument("<element>", 'an id, as "rastro elements" lists them')
    .option("--forward", "follow it to its descendants")
    .option("--to <step>", "give the elements reached in this step")
    .option("--limit <n>", `at most this many (default: ${SHOWN}, or all with --json)`, wholeNumberFrom(0))
    .action(trace);
}

async function runs(_flags: unknown, command: Command): Promise<void> {
  const { runsText } = await import("../inspect/run-text.ts");
  const found = await withProvenance(command, (provenance) => provenance.runs()).catch((error) =>
    error instanceof NoStoreError ? [] : Promise.reject(error),
  );
  await answer(command, found, runsText);
}

async function show(run: string, _flags: unknown, command: Command): Promise<void> {
  const { runText } = await import("../inspect/run-text.ts");
  await answer(command, await withProvenance(command, (provenance) => provenance.show(run)), runText);
}

async function elements(
  run: string,
  step: string,
  flags: { where?: string[]; limit?: number },
  command: Command,
): Promise<void> {
  const { elementTable } = await import("../inspect/element-text.ts");
  const where = conditions(flags.where, command);
  const isCut = flags.limit === undefined && !globalOptions(command).json;
  const limit = isCut ? SHOWN + 1 : flags.limit;
  const found = await withProvenance(command, (provenance) => provenance.elements(run, step, { where, limit }), [run]);
  await answer(command, found, () =>
    isCut && found.length > SHOWN
      ? `${elementTable(found.slice(0, SHOWN))}\nThese are the first ${SHOWN}. Use --limit, --where or --json for others.`
      : elementTable(found),
  );
}

function conditions(texts: string[] | undefined, command: Command): Record<string, string> {
  const pairs = namedValues("--where", texts);
  const where = Object.fromEntries(pairs);
  const twice = pairs.find(([field, value]) => where[field] !== value);
  if (twice) command.error(`error: --where gives "${twice[0]}" two values, and a row has only one. Use rastro sql.`);
  return where;
}

async function trace(
  element: string,
  { forward = false, to, limit }: { forward?: boolean; to?: string; limit?: number },
  command: Command,
): Promise<void> {
  const { traceText } = await import("../inspect/trace-text.ts");
  const { json } = globalOptions(command);
  await withProvenance(command, async (provenance) => {
    const found = await provenance.trace(element, { forward, to, limit: limit ?? (json ? undefined : SHOWN) });
    const text = json ? "" : await traceText(provenance, element, found, forward);
    await answer(command, found, () => text);
  });
}
