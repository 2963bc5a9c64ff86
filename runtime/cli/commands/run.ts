import { type Command, Option } from "commander";
import { answer } from "../answer.ts";
import { repeated, seconds, size, wholeNumberFrom } from "../option-values.ts";
import type { RunFlags } from "../run/flags.ts";

export function addRunCommands(program: Command): void {
  program
    .command("run")
    .description("run a workflow, and record it")
    .usage("<file> [options]")
    .argument("[file]", "the workflow, in TypeScript or JavaScript")
    .option("--param <name=value>", "set a parameter; repeat a name to fill a list", repeated)
    .option("--params <file>", "read parameters from a JSON or YAML file")
    .option("--master <master>", "where tasks run, such as local[4] (default: local[*], all cores)")
    .option("--memory <size>", "the memory that programs may hold together, such as 64G (default: all)", size)
    .addOption(new Option("--executor <name>", "where programs run (default: local)").choices(["local", "slurm"]))
    .option("--profile <file>", "read the executor, and resources and environments by step, from a YAML file")
    .option("--conf <name=value>", "a setting for Spark", repeated)
    .option("--no-provenance", "record no elements and no lineage")
    .option("--no-version-control", "keep no files in git")
    .option("--no-observe", "do not watch which files programs read; --resume then has to guess")
    .option("--keep-going", "try every element before failing")
    .option("--resume", "reuse finished work of earlier runs")
    .option("--rerun <step>", "resume, but run this step again; repeat it for several", repeated)
    .addOption(
      new Option("--dry-run", "say what would be reused and what would run, and start nothing").conflicts("watch"),
    )
    .addOption(
      new Option("--preview [n]", "show each step on the first n records of each source, and save no output")
        .preset("10")
        .argParser(wholeNumberFrom(1)),
    )
    .option("--watch [dir]", "run once on each file of a directory, as files arrive")
    .option("--watch-param <name>", "the parameter that gets each file (default: input)")
    .option("--watch-settle <seconds>", "how long a file must stay unchanged first (default: 2)", seconds)
    // Commander's own help would end the command before the workflow is read.
    .helpOption(false)
    .option("-h, --help", "show this help and, after a file, the workflow's parameters")
    .action(async (file: string | undefined, flags: RunFlags, command: Command) => {
      if (file === undefined) {
        return flags.help ? command.help() : command.error("error: missing required argument 'file'");
      }
      const { runCommand } = await import("../run/run-command.ts");
      await runCommand(command, file, flags);
    });

  program
    .command("init")
    .description("write a small project to start from")
    .argument("[dir]", "where to write it", ".")
    .action(async (dir: string, _flags: unknown, command: Command) => {
      const { writeStarter, starterText } = await import("../init/write-starter.ts");
      await answer(command, writeStarter(dir), starterText);
    });
}
