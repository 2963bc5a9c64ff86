import type { Command } from "commander";
import { answer, withProvenance } from "../answer.ts";

const RUN = "a run's id, the start of one, or latest";

export function addUpkeepCommands(program: Command): void {
  program
    .command("verify")
    .description("check that the record and the files are whole")
    .argument("[run]", `${RUN} (default: all runs)`)
    .action(verify);
  program.command("rm").description("remove a run's record and its branch").argument("<run>", RUN).action(remove);
  program
    .command("gc")
    .description("free the space that only removed runs needed")
    .option("--now", "in a shared repository, take recent files too; no run of another home may be going on")
    .action(gc);
}

async function verify(run: string | undefined, _flags: unknown, command: Command): Promise<void> {
  const { counted, plain } = await import("../text.ts");
  const found = await withProvenance(command, (provenance) => provenance.verify(run));
  if (!found.ok) process.exitCode = 1;
  await answer(command, found, ({ ok, problems, runs }) =>
    plain(
      [
        ...problems,
        `Checked ${counted(runs.length, "run")}: ${ok ? "no problems" : counted(problems.length, "problem")}.`,
      ].join("\n"),
    ),
  );
}

async function remove(run: string, _flags: unknown, command: Command): Promise<void> {
  const removed = await withProvenance(command, (provenance) => provenance.remove(run));
  await answer(command, removed, ({ runId }) => `Removed run ${runId}. "rastro gc" frees the space of its files.`);
}

async function gc(flags: { now?: boolean }, command: Command): Promise<void> {
  const { counted } = await import("../text.ts");
  const collected = await withProvenance(command, (provenance) => provenance.gc(flags));
  await answer(command, collected, ({ objects, lfsObjects, bytes, sparedSince }) => {
    const spared = sparedSince ? `\nWhat was written since ${sparedSince} stays, as a run may still need it.` : "";
    return `Removed ${counted(objects + lfsObjects, "object")} (${counted(bytes, "byte")}), and compacted the store.${spared}`;
  });
}
