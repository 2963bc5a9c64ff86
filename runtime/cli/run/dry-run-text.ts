import { basename } from "node:path";
import type { RunOutcome } from "../../context/run-workflow.ts";
import type { ForecastStop } from "../../engine/driver/forecast.ts";
import { counted } from "../../model/counted.ts";
import { reasonsOfTasks } from "../../query/diff/reruns.ts";
import { oneLine, table } from "../text.ts";

export interface DryRunReport extends Pick<RunOutcome, "errors"> {
  dryRun: true;
  steps: {
    id: number;
    name: string;
    reused: number;
    toRun: number;
    waiting: boolean;
    reasons: string[];
    groups: string[];
  }[];
  /** Where the script needs a value that does not exist yet. What it does from there on is not listed. */
  stops: ForecastStop[];
}

const NO_RESUME = "--resume was not given";

export function dryRunReport({ forecast, errors }: Pick<RunOutcome, "forecast" | "errors">): DryRunReport {
  const steps = (forecast?.steps ?? []).map(({ jobs, ...step }) => {
    const told = jobs.map(({ group, reasons }) => ({ group, reasons: reasons.length > 0 ? reasons : [NO_RESUME] }));
    const groups = jobs.map(({ group }) => group).sort();
    return { ...step, toRun: jobs.length, reasons: reasonsOfTasks(told, jobs.length + step.reused), groups };
  });
  return { dryRun: true, steps, stops: forecast?.stops ?? [], errors };
}

export function dryRunText({ steps, stops, errors }: DryRunReport): string {
  const total = (field: "reused" | "toRun"): number => steps.reduce((sum, step) => sum + step[field], 0);
  const rows = steps.map(({ name, reused, toRun, waiting }) => [
    name,
    reused,
    toRun,
    waiting ? "waits for inputs" : "",
  ]);
  const reasons = steps.flatMap(({ name, reasons }) =>
    reasons.map((reason) => `  ${oneLine(`${name}: ${reason}`, 300)}`),
  );
  const more = steps.some(({ waiting }) => waiting) ? " Those that wait may run too." : "";
  return [
    ...(steps.length === 0 ? [] : [table(["step", "reused", "to run", ""], rows), ""]),
    ...(reasons.length === 0 ? [] : ["Why:", ...reasons, ""]),
    ...stops.map(stopText),
    `Dry run: ${counted(total("toRun"), "program task")} would run, and ${total("reused")} would be reused.${more}`,
    ...(errors.length > 0 ? ["The run would fail."] : []),
  ].join("\n");
}

function stopText({ op, step, site }: ForecastStop): string {
  const place = site ? ` (${basename(site.path)}:${site.line})` : "";
  return oneLine(
    `The script needs the ${op} of "${step}"${place}, which does not exist yet. What follows is not listed.`,
    300,
  );
}
