import { type Command, Option } from "commander";
import { counted } from "../../model/counted.ts";
import { firstFew } from "../../model/first-few.ts";
import type { StreamName } from "../../programs/launchers/launcher.ts";
import { answer, globalOptions, withProvenance } from "../answer.ts";
import { wholeNumberFrom } from "../option-values.ts";
import { untilInterrupted } from "../stop-signals.ts";
import { print } from "../streams.ts";

interface LogFlags {
  attempt?: number;
  follow?: boolean;
  stream?: StreamName;
}

export function addDebugCommands(program: Command): void {
  const onTask = (name: string, description: string): Command =>
    program
      .command(name)
      .description(description)
      .argument("<run>", "a run's id, the start of one, or latest")
      .argument("<step>", "a step's name or id")
      .argument("[group]", "a file group's name, or a task's id (default: the only one, or the only one that failed)")
      .option("--attempt <n>", "of a task that was tried again (default: the last)", wholeNumberFrom(1));
  onTask("logs", "show all that a task's program printed")
    .option("-f, --follow", "wait for the task, and print as it does until it ends")
    .addOption(new Option("--stream <name>", "only this stream, with no heading").choices(["stdout", "stderr"]))
    .action(logs);
  onTask("checkout", "set up a task's directory, with a command.sh that repeats it")
    .requiredOption("--into <dir>", "a new or empty folder")
    .action(checkout);
}

async function logs(
  run: string,
  step: string,
  group: string | undefined,
  flags: LogFlags,
  command: Command,
): Promise<void> {
  const { plain } = await import("../text.ts");
  const { stream: only, ...options } = flags;
  let last: { stream: StreamName; endsLine: boolean } | undefined;
  const show = async (stream: StreamName, text: string): Promise<void> => {
    if (only !== undefined && stream !== only) return;
    const heading = only || last?.stream === stream ? "" : `${last?.endsLine === false ? "\n" : ""}==> ${stream} <==\n`;
    last = { stream, endsLine: text.endsWith("\n") };
    await print("stdout", heading + (only && !process.stdout.isTTY ? text : plain(text)));
  };
  const onText = globalOptions(command).json ? undefined : show;
  const found = await untilInterrupted((signal) =>
    withProvenance(command, (provenance) => provenance.logs(run, step, group, { ...options, onText, signal })),
  );
  await answer(command, found, () => "");
  if (onText === undefined) return;
  const silent = last === undefined ? [`It printed nothing${found.status === "running" ? " so far" : ""}.`] : [];
  for (const note of [...silent, ...found.notes]) await print("stderr", `${plain(note)}\n`);
}

async function checkout(
  run: string,
  step: string,
  group: string | undefined,
  flags: { into: string; attempt?: number },
  command: Command,
): Promise<void> {
  const { plain } = await import("../text.ts");
  const found = await untilInterrupted((signal) =>
    withProvenance(command, (provenance) => provenance.checkout(run, step, group, { ...flags, signal })),
  );
  await answer(command, found, ({ dir, inputs, left, notes }) =>
    plain(
      [
        `${dir} holds the task's ${counted(inputs.length, "input")}. Run command.sh there to repeat it.`,
        ...(left.length > 0 ? [`It left: ${firstFew(left, 10)}`] : []),
        ...notes,
      ].join("\n"),
    ),
  );
}
