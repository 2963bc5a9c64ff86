import { existsSync } from "node:fs";
import type { Command } from "commander";
import { counted } from "../../model/counted.ts";
import type { ReproduceOptions, Reproduction } from "../../replay/reproduce/reproduce.ts";
import { answer, withProvenance } from "../answer.ts";
import { namedValues, repeated } from "../option-values.ts";
import { untilInterrupted } from "../stop-signals.ts";

interface Flags {
  into: string;
  inputs?: string;
  param?: string[];
  params?: string;
  master?: string;
}

const SHOWN = 20;

export function addReproduceCommand(program: Command): void {
  program
    .command("reproduce")
    .description("restore a run's code and inputs, run that code, and compare the outputs")
    .argument("<run-or-crate>", "a run's id, the start of one, or latest; or an RO-Crate, as a folder or a .zip file")
    .requiredOption("--into <dir>", "a new or empty folder")
    .option("--inputs <dir>", "look here, by content, for inputs of which there is no copy")
    .option("--param <name=value>", "give a secret parameter, or replace a recorded one", repeated)
    .option("--params <file>", "the same, from a JSON or YAML file")
    .option("--master <master>", "where tasks run (default: as recorded, if that was on threads)")
    .action(reproduce);
}

async function reproduce(name: string, { param, params: file, ...flags }: Flags, command: Command): Promise<void> {
  const text = await import("../text.ts");
  const read =
    file === undefined ? {} : await (await import("../../sources/parameter-file.ts")).readParameterFile(file);
  const options: ReproduceOptions = {
    ...flags,
    params: { ...read, ...Object.fromEntries(namedValues("--param", param)) },
    onNotice: (notice) => process.stderr.write(`${text.plain(notice)}\n`),
  };
  // No run's name has a dot or a slash, so such a name is a crate even when it is not there.
  const isCrate = /[./]/.test(name) || (existsSync(name) && name !== "latest");
  const found = await untilInterrupted(async (signal) =>
    isCrate
      ? (await import("../../replay/reproduce/reproduce.ts")).reproduceCrate(name, { ...options, signal })
      : withProvenance(command, (provenance) => provenance.reproduce(name, { ...options, signal })),
  );
  if (!found.reproduced) process.exitCode = 1;
  await answer(command, found, () => describe(found, text));
}

function describe(found: Reproduction, { plain, table }: typeof import("../text.ts")): string {
  const { reproduced, outputs, software, differences, notes, original, dir } = found;
  const failures = differences.filter(({ kind }) => kind === "failed").map(({ message }) => message);
  const others = outputs.filter(({ outcome }) => outcome !== "same");
  const rows = [...others, ...outputs.filter(({ outcome }) => outcome === "same")]
    .slice(0, SHOWN)
    .map(({ step, name, outcome }) => [step, name, outcome]);
  const more = outputs.length > SHOWN ? `\nAnd ${outputs.length - SHOWN} more, which --json lists.` : "";
  const changes = software.map(({ name, recorded, now }) => [name, recorded ?? "not used", now ?? "not used"]);
  const cause = failures.length > 0 ? "the new run failed" : `${others.length} of ${outputs.length} outputs differ`;
  const parts = [
    failures.length > 0 ? failures.slice(0, 5).join("\n") : table(["step", "output", "outcome"], rows) + more,
    changes.length > 0
      ? table(["software", "recorded", "now"], changes)
      : failures.length
        ? ""
        : "The software is the same.",
    notes.join("\n"),
    reproduced
      ? `Run ${original} is reproduced in ${dir}: ${counted(outputs.length, "output")}, all the same.`
      : `Run ${original} is not reproduced in ${dir}: ${cause}.`,
  ];
  return plain(parts.filter(Boolean).join("\n\n"));
}
