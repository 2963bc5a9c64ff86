import { secretsIn } from "../../context/parameters.ts";
import { type RunOutcome, runWorkflow, type WorkflowRunOptions } from "../../context/run-workflow.ts";
import type { Workflow } from "../../context/workflow.ts";
import { isNamedBy } from "../../model/step-names.ts";
import type { Rerun } from "../../query/diff/reruns.ts";
import { exitStatus, INTERRUPTED } from "../exit.ts";
import type { DryRunReport } from "./dry-run-text.ts";
import { adviceText, thrownText } from "./failure-text.ts";
import type { GivenParameters } from "./gather-parameters.ts";
import type { ScriptGuard } from "./load-workflow.ts";
import { showProgress } from "./progress.ts";
import { type RunReport, reportText } from "./report.ts";
import type { Screen } from "./screen.ts";

export interface RunRequest {
  workflow: Workflow;
  given: GivenParameters;
  options: WorkflowRunOptions;
  screen: Screen;
  guard: ScriptGuard;
}

interface Ending<Report> {
  report: Report;
  /** What goes to stdout for people. The rest has gone to stderr. */
  text(): string;
  status: number;
}

/** Runs the workflow, and tells on stderr how it goes and how it ended. */
export async function runOnce(request: RunRequest): Promise<Ending<RunReport>> {
  const { workflow, options, screen } = request;
  const started = performance.now();
  let streamed = false;
  const takeStream = (bytes: AsyncIterable<Uint8Array>): Promise<void> => {
    streamed = true;
    return screen.pour(bytes);
  };
  const { thrown, ...outcome } = await runWithProgress(request, screen.showsResult ? takeStream : undefined);
  const seconds = (performance.now() - started) / 1000;
  const hasProvenance = options.provenance ?? workflow.provenance ?? true;
  let report: RunReport = outcome;
  let reruns: Rerun[] | undefined;
  if (outcome.steps.length > 0 && outcome.status !== "cancelled" && (options.resume || options.preview)) {
    const { addFromRecord } = await import("./from-record.ts");
    if (hasProvenance) ({ report, reruns } = await addFromRecord(outcome, options, screen));
    else screen.log("Provenance is off, so this run recorded no elements to show or to reuse.");
  }
  const shown = streamed ? { ...report, result: null } : report;
  const { summary, output } = reportText(shown, { name: workflow.name, seconds, preview: options.preview, reruns });
  screen.log(summary);
  if (outcome.status === "failed") {
    const rows = hasProvenance ? await (await import("./from-record.ts")).failedRows(outcome, options) : undefined;
    screen.log(`\n${thrownText(thrown, { rows })}`);
  }
  const advice = adviceText(outcome, { hasProvenance, keepGoing: options.keepGoing ?? workflow.keepGoing ?? false });
  if (advice !== undefined) screen.log(advice);
  const status = outcome.status === "succeeded" ? 0 : outcome.status === "cancelled" ? INTERRUPTED : exitStatus(thrown);
  return { report, text: () => screen.mask(output()), status: status || checkRerun(request, outcome) };
}

/** Goes through the workflow as a run would, up to each program's start. */
export async function dryRun(request: RunRequest): Promise<Ending<DryRunReport>> {
  const { screen } = request;
  const { dryRunReport, dryRunText } = await import("./dry-run-text.ts");
  const outcome = await runWithProgress(request, async (bytes) => {
    for await (const _ of bytes);
  });
  const { thrown, status } = outcome;
  const report = dryRunReport(outcome);
  if (thrown.length > 0) screen.log(thrownText(thrown, { rest: "--json lists them" }));
  const failure = status === "cancelled" ? INTERRUPTED : thrown.length > 0 ? exitStatus(thrown) : 0;
  const text = (): string => (status === "cancelled" ? "" : screen.mask(dryRunText(report)));
  return { report, text, status: failure || (report.stops.length > 0 ? 0 : checkRerun(request, outcome)) };
}

/** Checks the names of `--rerun` once the script's steps are known. With a misspelt one, old results would pass for new. */
function checkRerun({ options, screen }: RunRequest, { steps }: Pick<RunOutcome, "steps">): number {
  const unknown = (options.rerun ?? []).filter((name) => !steps.some((step) => isNamedBy([name], step)));
  if (unknown.length === 0) return 0;
  const names = [...new Set(steps.map(({ name }) => name))].slice(0, 30).join(", ");
  screen.log(
    `--rerun names ${unknown.map((name) => `"${name}"`).join(", ")}, and the run has no such step. It has: ${names}.`,
  );
  return 2;
}

async function runWithProgress(request: RunRequest, takeStream: WorkflowRunOptions["takeStream"]): Promise<RunOutcome> {
  const { workflow, given, options, screen, guard } = request;
  let stopProgress = (): void => {};
  try {
    return await runWorkflow(unlessRefused(request), {
      ...options,
      takeStream,
      params: given.values,
      secrets: secretsIn(workflow.params, given.values),
      onNotice: (text) => screen.log(text),
      supervise: (script, ctx) =>
        guard.during(async () => {
          const result = await script();
          // An action that the script did not await may still fail.
          await ctx.stop();
          return result;
        }),
      onStart({ ctx, steps, mask }) {
        screen.maskWith(mask);
        // Every account can read a process's arguments, until its title takes their place.
        if (process.argv.some((word) => mask(word) !== word)) process.title = "rastro run";
        if (options.dryRun) return;
        if (!screen.isTerminal) screen.log(`Run ${ctx.runId} of ${workflow.name} started.`);
        stopProgress = showProgress(screen, steps, options.resume ?? false);
      },
    });
  } catch (error) {
    if (error instanceof Error) error.message = screen.mask(error.message);
    throw error;
  } finally {
    stopProgress();
  }
}

function unlessRefused({ workflow, given: { refusal } }: RunRequest): Workflow {
  return refusal === undefined ? workflow : { ...workflow, params: undefined, run: () => Promise.reject(refusal) };
}
