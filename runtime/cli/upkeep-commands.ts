import type { Command } from "commander";
import { counted } from "../model/counted.ts";
import { locateHome } from "../provenance/home.ts";
import type { DiskUse, Held } from "../upkeep/du.ts";
import type { GcOptions, GcResult } from "../upkeep/gc.ts";
import { answer, globalOptions, withProvenance } from "./answer.ts";
import { byteSize, table } from "./text.ts";

export async function verify(command: Command, run: string | undefined): Promise<void> {
  const found = await withProvenance(command, (provenance) => provenance.verify(run));
  if (!found.ok) process.exitCode = 1;
  await answer(command, found, ({ ok, problems, runs, dropped }) =>
    [
      ...problems,
      ...(dropped ? [`"rastro gc" has dropped the bytes of ${counted(dropped, "intermediate file")}.`] : []),
      `Checked ${counted(runs.length, "run")}: ${ok ? "no problems" : counted(problems.length, "problem")}.`,
    ].join("\n"),
  );
}

export async function remove(command: Command, run: string): Promise<void> {
  const removed = await withProvenance(command, (provenance) => provenance.remove(run));
  await answer(command, removed, ({ runId }) => `Removed run ${runId}. "rastro gc" frees the space of its files.`);
}

export async function gc(command: Command, flags: GcOptions): Promise<void> {
  await answer(command, await withProvenance(command, (provenance) => provenance.gc(flags)), gcText);
}

export async function du(command: Command, run: string | undefined): Promise<void> {
  await answer(command, await withProvenance(command, (provenance) => provenance.du(run)), diskUseText);
}

export async function sync(command: Command): Promise<void> {
  const { syncSpool } = await import("../stores/spool/sync-spool.ts");
  await answer(command, await syncSpool(locateHome(globalOptions(command))), ({ delivered, otherStores }) =>
    [
      delivered.length === 0
        ? "Nothing waits for this store."
        : `Delivered ${counted(delivered.length, "run")}: ${delivered.join(", ")}.`,
      ...otherStores.map((address) => `Records wait for ${address}. Name it with --store to deliver them.`),
    ].join("\n"),
  );
}

export async function copy(command: Command, run: string, { to }: { to: string }): Promise<void> {
  const { copyToStore } = await import("../upkeep/copy.ts");
  await answer(
    command,
    await copyToStore(run, globalOptions(command), to),
    (copied) => `Copied run ${copied.runId} from ${copied.from} to ${copied.to}. Its files stay in the repository.`,
  );
}

function diskUseText({ repositoryBytes, runs }: DiskUse): string {
  const anyDropped = runs.some(({ droppedBytes }) => droppedBytes > 0);
  const cells = ({ files, bytes, aloneBytes, droppedBytes }: Held): unknown[] => [
    files,
    ...[bytes, aloneBytes, ...(anyDropped ? [droppedBytes] : [])].map(sizeCell),
  ];
  const rows = runs.flatMap((run) => [
    [`${run.runId} ${run.name}`, run.startedAt.slice(0, 10), ...cells(run)],
    ...run.steps.map((step) => [`  ${step.step}`, "", ...cells(step)]),
  ]);
  const sizes = ["holds", "alone", ...(anyDropped ? ["dropped"] : [])].map((name) => name.padStart(8));
  const total = `The repository takes ${byteSize(repositoryBytes)}.`;
  if (rows.length === 0) return total;
  const hint =
    '"alone" is what no other run holds. "rastro gc --keep-last 3 --dry-run" shows what older runs could free.';
  return `${table(["run and step", "started", "files", ...sizes], rows)}\n\n${total} ${hint}`;
}

function gcText({ objects, lfsObjects, bytes, sparedSince, dropped, dryRun }: GcResult): string {
  const lines: string[] = [];
  if (dropped?.files === 0)
    lines.push("No intermediate file can be dropped: all are inputs, results or kept by a run.");
  else if (dropped) {
    const rows = dropped.steps.map(({ runId, step, files, bytes }) => [runId, step, files, sizeCell(bytes)]);
    lines.push(
      table(["run", "step", "files", "    size"], rows),
      `${dryRun ? "Would drop" : "Dropped"} the bytes of ${counted(dropped.files, "intermediate file")} ` +
        `(${byteSize(dropped.bytes)}). Their lineage and hashes stay, and --resume or replay makes them again.`,
    );
  }
  const removed = `${counted(objects + lfsObjects, "object")} (${counted(bytes, "byte")})`;
  lines.push(
    dryRun ? `Would remove ${removed} in all. Nothing was changed.` : `Removed ${removed}, and compacted the store.`,
  );
  if (sparedSince) lines.push(`What was written since ${sparedSince} stays, as a run may still need it.`);
  return lines.join("\n");
}

function sizeCell(bytes: number): string {
  return byteSize(bytes).padStart(8);
}
