import { readFile } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { ForecastStop, StepForecast } from "../engine/driver/forecast.ts";
import { errorRecord, failuresIn } from "../engine/error-record.ts";
import { Secrets } from "../engine/secrets.ts";
import { findLocalCode } from "../functions/local-code.ts";
import type { ErrorRecord, Json, RunStatus } from "../model/records.ts";
import { inheritedSecretsIn } from "../model/secrets.ts";
import type { Step } from "../provenance/step-summary.ts";
import { ActiveRun, type RunOptions } from "./active-run.ts";
import { Context } from "./context.ts";
import { parseParameters, secretsIn } from "./parameters.ts";
import { type ResultOptions, resultOf } from "./result/result-of.ts";
import type { Workflow } from "./workflow.ts";

export interface WorkflowRunOptions extends Omit<RunOptions, "params" | "givenParams" | "appName">, ResultOptions {
  /** The workflow's file. Its text is recorded, and `scriptDir` is relative to it. */
  file?: string;
  /** As given, before the workflow's schema has seen them. */
  params?: Record<string, unknown>;
  /** Called once the run is recorded as running, before the workflow starts. */
  onStart?(run: RunningWorkflow): void;
  /** Stands around the user's code: the workflow, and the reading of a stream that it returns. */
  supervise?(script: () => Promise<Json>, ctx: Context): Promise<Json>;
}

export interface RunningWorkflow {
  ctx: Context;
  /** The steps as they stand now. */
  steps(): Step[];
  /** Masks the run's secrets, for text that is printed or sent. */
  mask(text: string): string;
}

export interface RunOutcome {
  runId: string;
  status: RunStatus;
  result: Json;
  errors: ErrorRecord[];
  steps: Step[];
  /** What made the run fail, as it was thrown. It is not masked. */
  thrown: unknown[];
  /** What a dry run found. */
  forecast?: { steps: StepForecast[]; stops: ForecastStop[] };
}

/** Runs a workflow to its end. It rejects only when the run cannot be started or recorded. */
export async function runWorkflow(workflow: Workflow, options: WorkflowRunOptions = {}): Promise<RunOutcome> {
  const { file, params: given = {} } = options;
  const [parsed] = await Promise.allSettled([parseParameters(workflow, given)]);
  const params = parsed.status === "fulfilled" ? parsed.value : given;
  const script =
    options.script ?? (file === undefined ? undefined : { path: resolve(file), text: await readFile(file, "utf8") });
  const marked = [...secretsIn(workflow.params, given), ...secretsIn(workflow.params, params)];
  const code = () => (script ? [script.text, ...findLocalCode(script).modules.values()].join("\n") : "");
  const active = await ActiveRun.start({
    ...options,
    appName: workflow.name,
    params,
    givenParams: isDeepStrictEqual(given, params) ? undefined : given,
    secrets: [...(options.secrets ?? []), ...marked, ...inheritedSecretsIn(code)],
    script,
    baseDir: options.baseDir ?? (file === undefined ? undefined : dirname(file)),
    scriptDir: options.scriptDir ?? workflow.scriptDir,
    provenance: options.provenance ?? workflow.provenance,
    versionControl: options.versionControl ?? workflow.versionControl,
    keepGoing: options.keepGoing ?? workflow.keepGoing,
  });
  const { engine, run } = active;
  const ctx = new Context(active, () => engine.close());
  const thrown: unknown[] = [];
  let result: Json = null;
  try {
    options.onStart?.({ ctx, steps: () => active.steps(), mask: (text) => new Secrets(run.secrets).text(text) });
    if (parsed.status === "rejected") throw parsed.reason;
    const work = async (): Promise<Json> => resultOf(await workflow.run(ctx, params), run, options);
    const script = unlessCancelled(() => options.supervise?.(work, ctx) ?? work(), run.cancel);
    result = await (run.forecast ? Promise.race([script, run.forecast.stopped.then(() => null)]) : script);
  } catch (error) {
    if (!run.cancel.aborted) thrown.push(error);
  }
  await engine.close();
  thrown.push(
    ...engine.failures
      .filter(({ error, background }) => background && !thrown.includes(error))
      .map(({ error }) => error),
  );
  const status = await active.end(thrown, result);
  const secrets = new Secrets(run.secrets);
  const errors = failuresIn(thrown)
    .map(errorRecord)
    .map((error) => ({ ...secrets.json(error), element: error.element }));
  const forecast = run.forecast && secrets.json({ steps: run.forecast.steps(), stops: run.forecast.stops });
  return { runId: ctx.runId, status, result: secrets.data(result), errors, steps: active.steps(), thrown, forecast };
}

/** A script may be waiting for something of its own, which a cancel cannot end. The run then ends without it. */
function unlessCancelled(work: () => Promise<Json>, cancel: AbortSignal): Promise<Json> {
  return new Promise((done, fail) => {
    cancel.throwIfAborted();
    cancel.addEventListener("abort", () => fail(cancel.reason));
    work().then(done, fail);
  });
}
