import type { Command } from "commander";
import { counted } from "../../model/counted.ts";
import type { GcOptions } from "../../upkeep/gc.ts";
import { answer, withProvenance } from "../answer.ts";
import { wholeNumberFrom } from "../option-values.ts";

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
    .description("free the space that only removed runs needed, or that intermediate files take")
    .option("--now", "in a shared repository, take recent files too; no run of another home may be going on")
    .option("--keep-last <n>", "also drop intermediate files, but for each workflow's last n runs", wholeNumberFrom(0))
    .option("--intermediates", "also drop the intermediate files of all runs; --resume makes them again")
    .option("--dry-run", "only say what would go")
    .action(gc);
  program
    .command("du")
    .description("show how much space each run and step holds")
    .argument("[run]", `${RUN} (default: all runs)`)
    .action(du);
}

async function verify(run: string | undefined, _flags: unknown, command: Command): Promise<void> {
  const { plain } = await import("../text.ts");
  const found = await withProvenance(command, (provenance) => provenance.verify(run));
  if (!found.ok) process.exitCode = 1;
  await answer(command, found, ({ ok, problems, runs, dropped }) =>
    plain(
      [
        ...problems,
        ...(dropped ? [`"rastro gc" has dropped the bytes of ${counted(dropped, "intermediate file")}.`] : []),
        `Checked ${counted(runs.length, "run")}: ${ok ? "no problems" : counted(problems.length, "problem")}.`,
      ].join("\n"),
    ),
  );
}

async function remove(run: string, _flags: unknown, command: Command): Promise<void> {
  const removed = await withProvenance(command, (provenance) => provenance.remove(run));
  await answer(command, removed, ({ runId }) => `Removed run ${runId}. "rastro gc" frees the space of its files.`);
}

async function gc(flags: GcOptions, command: Command): Promise<void> {
  const { gcText } = await import("../upkeep-text.ts");
  await answer(command, await withProvenance(command, (provenance) => provenance.gc(flags)), gcText);
}

async function du(run: string | undefined, _flags: unknown, command: Command): Promise<void> {
  const { diskUseText } = await import("../upkeep-text.ts");
  await answer(command, await withProvenance(command, (provenance) => provenance.du(run)), diskUseText);
}
