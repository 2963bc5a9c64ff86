import type { Command } from "commander";
import { counted } from "../../model/counted.ts";
import { firstFew } from "../../model/first-few.ts";
import type { StreamName } from "../../programs/launchers/launcher.ts";
import { NoStoreError } from "../../stores/errors.ts";
import { answer, askUntilInterrupted, globalOptions, withProvenance } from "../answer.ts";
import { namedValues, SHOWN } from "../option-values.ts";
import { plain, print, tell } from "../streams.ts";
import { elementTable } from "./element-text.ts";
import { runsText, runText } from "./run-text.ts";
import { traceText } from "./trace-text.ts";

export async function runs(command: Command): Promise<void> {
  const found = await withProvenance(command, (provenance) => provenance.runs()).catch((error) =>
    error instanceof NoStoreError ? [] : Promise.reject(error),
  );
  await answer(command, found, runsText);
}

export async function show(command: Command, run: string): Promise<void> {
  await answer(command, await withProvenance(command, (provenance) => provenance.show(run)), runText);
}

export async function elements(
  command: Command,
  run: string,
  step: string,
  flags: { where?: string[]; limit?: number },
): Promise<void> {
  const where = conditions(flags.where, command);
  const isCut = flags.limit === undefined && !globalOptions(command).json;
  const limit = isCut ? SHOWN.elements + 1 : flags.limit;
  const found = await withProvenance(command, (provenance) => provenance.elements(run, step, { where, limit }), [run]);
  await answer(command, found, () =>
    isCut && found.length > SHOWN.elements
      ? `${elementTable(found.slice(0, SHOWN.elements))}\nThese are the first ${SHOWN.elements}. Use --limit, --where or --json for others.`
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

export async function trace(
  command: Command,
  element: string,
  { forward = false, to, limit }: { forward?: boolean; to?: string; limit?: number },
): Promise<void> {
  const { json } = globalOptions(command);
  await withProvenance(command, async (provenance) => {
    const found = await provenance.trace(element, { forward, to, limit: limit ?? (json ? undefined : SHOWN.elements) });
    const text = json ? "" : await traceText(provenance, element, found, forward);
    await answer(command, found, () => text);
  });
}

export async function logs(
  command: Command,
  run: string,
  step: string,
  group: string | undefined,
  flags: { attempt?: number; follow?: boolean; stream?: StreamName },
): Promise<void> {
  const { stream: only, ...options } = flags;
  let last: { stream: StreamName; endsLine: boolean } | undefined;
  const show = async (stream: StreamName, text: string): Promise<void> => {
    if (only !== undefined && stream !== only) return;
    const heading = only || last?.stream === stream ? "" : `${last?.endsLine === false ? "\n" : ""}==> ${stream} <==\n`;
    last = { stream, endsLine: text.endsWith("\n") };
    await print("stdout", heading + (only && !process.stdout.isTTY ? text : plain(text)));
  };
  const onText = globalOptions(command).json ? undefined : show;
  const found = await askUntilInterrupted(command, (provenance, signal) =>
    provenance.logs(run, step, group, { ...options, onText, signal }),
  );
  await answer(command, found, () => "");
  if (onText === undefined) return;
  const silent = last === undefined ? [`It printed nothing${found.status === "running" ? " so far" : ""}.`] : [];
  for (const note of [...silent, ...found.notes]) await tell(note);
}

export async function checkout(
  command: Command,
  run: string,
  step: string,
  group: string | undefined,
  flags: { into: string; attempt?: number },
): Promise<void> {
  const found = await askUntilInterrupted(command, (provenance, signal) =>
    provenance.checkout(run, step, group, { ...flags, signal }),
  );
  await answer(command, found, ({ dir, inputs, left, notes }) =>
    [
      `${dir} holds the task's ${counted(inputs.length, "input")}. Run command.sh there to repeat it.`,
      ...(left.length > 0 ? [`It left: ${firstFew(left, 10)}`] : []),
      ...notes,
    ].join("\n"),
  );
}
