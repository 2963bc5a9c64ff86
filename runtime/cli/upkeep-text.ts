import { counted } from "../model/counted.ts";
import type { DiskUse, Held } from "../upkeep/du.ts";
import type { GcResult } from "../upkeep/gc.ts";
import { byteSize } from "./byte-size.ts";
import { table } from "./text.ts";

export function diskUseText({ repositoryBytes, runs }: DiskUse): string {
  const anyDropped = runs.some(({ droppedBytes }) => droppedBytes > 0);
  const cells = ({ files, bytes, aloneBytes, droppedBytes }: Held): unknown[] => [
    files,
    ...[bytes, aloneBytes, ...(anyDropped ? [droppedBytes] : [])].map((size) => byteSize(size).padStart(8)),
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

export function gcText({ objects, lfsObjects, bytes, sparedSince, dropped, dryRun }: GcResult): string {
  const lines: string[] = [];
  if (dropped?.files === 0)
    lines.push("No intermediate file can be dropped: all are inputs, results or kept by a run.");
  else if (dropped) {
    const rows = dropped.steps.map(({ runId, step, files, bytes }) => [
      runId,
      step,
      files,
      byteSize(bytes).padStart(8),
    ]);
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
