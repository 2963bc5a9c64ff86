import { basename } from "node:path";
import type { ErrorRecord } from "../../model/records.ts";
import type { Step } from "../../provenance/step-summary.ts";
import type { RunDetails, RunSummary } from "../../query/runs.ts";
import { placeOf } from "../run/user-place.ts";
import { oneLine, paragraphs, table } from "../text.ts";

export function runsText(runs: RunSummary[]): string {
  if (runs.length === 0) return 'No runs are recorded here. "rastro init" writes a workflow to try.';
  const rows = runs.map((run) => {
    const name = run.preview ? `${run.name} (preview)` : run.name;
    return [run.runId, name, run.status, localTime(run.startedAt), duration(run)];
  });
  return table(["run", "name", "status", "started", "took"], rows);
}

export function runText(run: RunDetails): string {
  const facts: [string, unknown][] = [
    ["started", `${localTime(run.startedAt)} by ${run.user} on ${run.host}`],
    ["took", duration(run)],
    ["script", run.script?.path],
    ["params", Object.keys(run.params ?? {}).length === 0 ? undefined : run.params],
    ["preview", run.preview && `the first ${run.preview} records of each source`],
    ["provenance", run.provenance ? undefined : "off"],
    ["reads runs", run.uses.join(", ")],
    ["result", run.result],
  ];
  const head = [
    `Run ${run.runId} of ${run.name}: ${run.status}`,
    ...facts
      .filter(([, value]) => (value ?? "") !== "")
      .map(([label, value]) => `  ${label.padEnd(10)}  ${oneLine(value, 300)}`),
  ];
  return paragraphs(
    head.join("\n"),
    run.steps.length > 0 && stepTable(run.steps),
    ...run.errors.map((error) => errorText(error, run)),
    run.status === "crashed" && "Its process ended without warning. Run the workflow again with --resume.",
  );
}

function errorText({ name, message, stack, step, stepId, element, fields }: ErrorRecord, run: RunDetails): string {
  const site = run.steps.find(({ id }) => id === stepId)?.site;
  const place = placeOf(stack) ?? (site && `${basename(site.path)}:${site.line}`);
  const subject =
    step === undefined ? "The workflow failed" : `Step "${step}" failed${element ? ` on ${element}` : ""}`;
  const stderr = typeof fields?.stderr === "string" ? fields.stderr.trim() : "";
  // A program's message has only the last lines of what the record holds.
  const fuller = stderr.split("\n").some((line) => !message.includes(line.trim()));
  const body = [
    ["Error", "InputError", "ProgramError"].includes(name) ? message : `${name}: ${message}`,
    ...(fuller ? [`All that is recorded of stderr:\n${stderr.replace(/^/gm, "  ")}`] : []),
  ];
  return `${subject}${place ? ` (${place})` : ""}\n${body.join("\n").replace(/^/gm, "  ")}`;
}

function localTime(iso: string): string {
  const time = new Date(iso);
  return new Date(time.getTime() - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 19).replace("T", " ");
}

function duration({ startedAt, endedAt }: Pick<RunSummary, "startedAt" | "endedAt">): string {
  if (endedAt === undefined) return "";
  const seconds = (Date.parse(endedAt) - Date.parse(startedAt)) / 1000;
  if (seconds < 120) return `${seconds.toFixed(1)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export function stepTable(steps: Step[]): string {
  const anyReused = steps.some(({ reused }) => reused > 0);
  return table(
    ["id", "step", "op", "from", "status", "elements", ...(anyReused ? ["reused"] : [])],
    steps.map(({ id, name, op, parents, status, elements, reused }) => [
      id,
      name,
      op,
      parents.join(","),
      status,
      elements,
      reused,
    ]),
  );
}
