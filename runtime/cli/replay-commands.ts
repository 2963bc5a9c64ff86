import { existsSync } from "node:fs";
import type { Command } from "commander";
import { counted } from "../model/counted.ts";
import type { Replay } from "../replay/replay.ts";
import type { ReproduceOptions, Reproduction } from "../replay/reproduce/reproduce.ts";
import { answer, askUntilInterrupted, withProvenance } from "./answer.ts";
import { untilInterrupted } from "./exit.ts";
import { namedValues } from "./option-values.ts";
import { divert, endProcess, plain, print } from "./streams.ts";
import { paragraphs, table } from "./text.ts";

interface ReproduceFlags {
  into: string;
  inputs?: string;
  param?: string[];
  params?: string;
  master?: string;
}

const SHOWN_OUTPUTS = 20;

export async function exportRun(command: Command, run: string, flags: { format: string; out: string }): Promise<void> {
  const exported = await askUntilInterrupted(command, (provenance, signal) =>
    provenance.export(run, { ...flags, signal }),
  );
  await answer(command, exported, ({ runId, out, notes }) => [`Wrote run ${runId} to ${out}`, ...notes].join("\n"));
}

export async function replay(command: Command, element: string): Promise<void> {
  // The workflow's functions run in this process, and what they print is no part of the answer.
  divert("stdout", (bytes) => void print("stderr", bytes));
  const found = await askUntilInterrupted(command, (provenance, signal) => provenance.replay(element, { signal }));
  await answer(command, found, replayText);
  if (!found.reproduced) process.exitCode = 1;
  await endProcess();
}

function replayText({ element, reproduced, sameElement, differences, steps, notes }: Replay): string {
  const rows = steps.map(({ step, op, elements, outcome }) => [step, op, elements, outcome]);
  const taken = steps.flatMap(({ step, taken }) => (taken ? `Taken from the record for "${step}": ${taken}.` : []));
  const found = differences.map(
    (each) => `Step "${each.step}"${each.element ? `, ${each.element}` : ""}: ${each.message}`,
  );
  const verdict = reproduced
    ? `${element} is reproduced.`
    : `${element} is not reproduced. The first step at fault is "${differences[0].step}".` +
      (sameElement ? " The element itself came out the same." : "");
  return paragraphs(
    table(["step", "op", "elements", "outcome"], rows),
    [...taken, ...notes].join("\n"),
    found.join("\n"),
    verdict,
  );
}

export async function reproduce(
  command: Command,
  name: string,
  { param, params: file, ...flags }: ReproduceFlags,
): Promise<void> {
  const read = file === undefined ? {} : await (await import("../sources/parameter-file.ts")).readParameterFile(file);
  const options: ReproduceOptions = {
    ...flags,
    params: { ...read, ...Object.fromEntries(namedValues("--param", param)) },
    onNotice: (notice) => process.stderr.write(`${plain(notice)}\n`),
  };
  // No run's name has a dot or a slash, so such a name is a crate even when it is not there.
  const isCrate = /[./]/.test(name) || (existsSync(name) && name !== "latest");
  const found = await untilInterrupted(async (signal) =>
    isCrate
      ? (await import("../replay/reproduce/reproduce.ts")).reproduceCrate(name, { ...options, signal })
      : withProvenance(command, (provenance) => provenance.reproduce(name, { ...options, signal })),
  );
  if (!found.reproduced) process.exitCode = 1;
  await answer(command, found, reproductionText);
}

function reproductionText({ reproduced, outputs, software, differences, notes, original, dir }: Reproduction): string {
  const failures = differences.filter(({ kind }) => kind === "failed").map(({ message }) => message);
  const others = outputs.filter(({ outcome }) => outcome !== "same");
  const rows = [...others, ...outputs.filter(({ outcome }) => outcome === "same")]
    .slice(0, SHOWN_OUTPUTS)
    .map(({ step, name, outcome }) => [step, name, outcome]);
  const more =
    outputs.length > SHOWN_OUTPUTS ? `\nAnd ${outputs.length - SHOWN_OUTPUTS} more, which --json lists.` : "";
  const changes = software.map(({ name, recorded, now }) => [name, recorded ?? "not used", now ?? "not used"]);
  const cause = failures.length > 0 ? "the new run failed" : `${others.length} of ${outputs.length} outputs differ`;
  return paragraphs(
    failures.length > 0 ? failures.slice(0, 5).join("\n") : table(["step", "output", "outcome"], rows) + more,
    changes.length > 0 && table(["software", "recorded", "now"], changes),
    changes.length + failures.length === 0 && "The software is the same.",
    notes.join("\n"),
    reproduced
      ? `Run ${original} is reproduced in ${dir}: ${counted(outputs.length, "output")}, all the same.`
      : `Run ${original} is not reproduced in ${dir}: ${cause}.`,
  );
}
