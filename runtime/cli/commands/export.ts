import type { Command } from "commander";
import type { Replay } from "../../replay/replay.ts";
import { answer, withProvenance } from "../answer.ts";
import { untilInterrupted } from "../stop-signals.ts";
import { divert, endProcess, print } from "../streams.ts";

export function addExportCommands(program: Command): void {
  program
    .command("export")
    .description("write a run in a standard format")
    .argument("<run>", "an id, the start of one, or latest")
    .requiredOption("--format <format>", "prov-json, prov-n, ro-crate, openlineage, parquet or dot")
    .requiredOption("--out <path>", "the file to write; for ro-crate and parquet a new folder, or a .zip file")
    .action(async (run: string, { format, out }: { format: string; out: string }, command: Command) => {
      const { plain } = await import("../text.ts");
      const exported = await untilInterrupted((signal) =>
        withProvenance(command, (provenance) => provenance.export(run, { format, out, signal })),
      );
      await answer(command, exported, ({ runId, out, notes }) =>
        plain([`Wrote run ${runId} to ${out}`, ...notes].join("\n")),
      );
    });

  program
    .command("replay")
    .description("run the slice that made an element again, and say whether it came out the same")
    .argument("<element>", "an element id")
    .action(async (element: string, _options: object, command: Command) => {
      const text = await import("../text.ts");
      // The workflow's functions run in this process, and what they print is no part of the answer.
      divert("stdout", (bytes) => void print("stderr", bytes));
      const replay = await untilInterrupted((signal) =>
        withProvenance(command, (provenance) => provenance.replay(element, { signal })),
      );
      await answer(command, replay, () => describeReplay(replay, text));
      if (!replay.reproduced) process.exitCode = 1;
      await endProcess();
    });
}

function describeReplay(replay: Replay, { plain, table }: typeof import("../text.ts")): string {
  const { element, reproduced, sameElement, differences, steps, notes } = replay;
  const rows = steps.map(({ step, op, elements, outcome }) => [step, op, elements, outcome]);
  const taken = steps.flatMap(({ step, taken }) => (taken ? `Taken from the record for "${step}": ${taken}.` : []));
  const found = differences.map(
    (each) => `Step "${each.step}"${each.element ? `, ${each.element}` : ""}: ${each.message}`,
  );
  const verdict = reproduced
    ? `${element} is reproduced.`
    : `${element} is not reproduced. The first step at fault is "${differences[0].step}".` +
      (sameElement ? " The element itself came out the same." : "");
  const parts = [
    table(["step", "op", "elements", "outcome"], rows),
    [...taken, ...notes].join("\n"),
    found.join("\n"),
    verdict,
  ];
  return plain(parts.filter(Boolean).join("\n\n"));
}
