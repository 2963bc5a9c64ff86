import { basename } from "node:path";
import { setImmediate } from "node:timers/promises";
import { preview } from "../../codec/json.ts";
import { type Action, type Given, type Operation, type Planner, type PlanStep, stepName } from "../../dataset/plan.ts";
import { needsWorker, traitsOf } from "../../dataset/traits.ts";
import { callSite } from "../../functions/call-site.ts";
import { whenLoaded } from "../../functions/still-loading.ts";
import { InputError } from "../../model/errors.ts";
import type { ActionRecord } from "../../model/records.ts";
import { addSecrets, inheritedSecretsIn, secretsOfOptions } from "../../model/secrets.ts";
import { CancelledError, StepError, WorkflowError } from "../../model/workflow-error.ts";
import { Secrets } from "../secrets.ts";
import { ActionState, ActionStopped } from "./action-state.ts";
import { performAction } from "./actions.ts";
import { type Forecast, lastPrograms } from "./forecast.ts";
import { PlanUse } from "./plan-use.ts";
import { checkStep, outlineOf, prepareStep } from "./prepare-step.ts";
import type { Run } from "./run.ts";
import { Scheduler } from "./scheduler.ts";
import { Snapshots } from "./snapshots.ts";
import type { StepState } from "./step-state.ts";

/** What an action of a dry run comes to when its value does not exist yet. */
const NOT_YET = Symbol("not yet");

/** Takes a run's plan as its datasets build it, and performs their actions. */
export class Engine implements Planner {
  /** What the run's actions rejected with, whether or not the script caught it. */
  readonly failures: { error: unknown; background: boolean }[] = [];
  private readonly run: Run;
  private readonly snapshots: Snapshots;
  private readonly uses = new PlanUse();
  private readonly prepared = new Map<PlanStep, Promise<StepError | undefined>>();
  private readonly states = new Map<PlanStep, StepState>();
  /** The files that the run's sources read. */
  private readonly inputs = new Set<string>();
  private readonly underWay = new Set<Promise<unknown>>();
  private readonly finishedActions: number[] = [];
  private readonly noticed = new Set<string>();
  private steps = 0;
  private actions = 0;
  private closed = false;

  constructor(run: Run) {
    this.run = run;
    this.snapshots = new Snapshots(run, (plan) => {
      const state = this.states.get(plan);
      return state !== undefined && state.done.size === state.record.partitions;
    });
  }

  step(op: string, operation: Operation, parents: PlanStep[], given?: Given): PlanStep {
    for (const parent of parents) this.uses.of(parent).readers++;
    const options = operation.kind === "program" ? operation.program.options : operation.kind === "pipe" && operation;
    const command = () => traitsOf(operation).text?.(operation) ?? "";
    if (options) addSecrets(this.run.secrets, [...secretsOfOptions(options), ...inheritedSecretsIn(command)]);
    return { id: ++this.steps, op, operation, parents, given, site: callSite() };
  }

  hasStarted(step: PlanStep): boolean {
    return this.uses.of(step).started;
  }

  renamed(step: PlanStep): void {
    const record = this.states.get(step)?.record;
    if (record && !this.closed) this.run.recorder.step(Object.assign(record, { name: stepName(step), named: true }));
  }

  notice(text: string): void {
    const site = callSite();
    const placed = site ? `${text} (${basename(site.path)}:${site.line})` : text;
    if (!this.closed && !this.noticed.has(placed)) this.run.recorder.notice(placed);
    this.noticed.add(placed);
  }

  perform(op: string, step: PlanStep, action: Action): Promise<unknown> {
    if (this.closed) return Promise.reject(new InputError(`${op} comes too late: the run has ended.`));
    const { runId } = this.run.setting;
    const started = { site: callSite(), status: "running", startedAt: new Date().toISOString() } as const;
    const result = this.act(step, action, { runId, id: ++this.actions, op, step: step.id, ...started });
    const background = op === "saveFilesAtAsync";
    const settled: Promise<unknown> = result
      .catch((error) => error instanceof CancelledError || this.failures.push({ error, background }))
      .finally(() => this.underWay.delete(settled));
    this.underWay.add(settled);
    // The failure of a save in the background is `stop`'s to report. Any other is the script's to handle.
    // A dry run leaves the script waiting for a value that it cannot have, so that none of its error handling runs.
    return background ? result : result.then((value) => (value === NOT_YET ? new Promise(() => {}) : value));
  }

  /** Waits for the actions under way, and for any that the script starts meanwhile. */
  async close(): Promise<void> {
    while (this.underWay.size > 0) await Promise.all(this.underWay).then(() => setImmediate());
    this.closed = true;
  }

  private async act(plan: PlanStep, action: Action, record: ActionRecord): Promise<unknown> {
    const { recorder, cancel, setting, forecast } = this.run;
    const state = new ActionState(setting.keepGoing);
    const signals = action.kind === "saveFiles" ? [cancel, action.signal] : [cancel];
    const stop = (): void => state.stop();
    let goesOn = false;
    for (const signal of signals) signal.addEventListener("abort", stop);
    try {
      cancel.throwIfAborted();
      recorder.action(record);
      const needed = this.uses.start(plan, (step) => this.states.has(step));
      if ("summary" in action || needed.some(needsWorker)) this.run.executor.expectWork();
      const summary = "summary" in action ? { of: plan, summary: action.summary } : undefined;
      const taking = whenLoaded(() => this.snapshots.takeAll(needed, summary));
      // A step that cannot be captured fails again, and is named, when it is prepared.
      taking.catch(() => {});
      const step = await this.prepareAll(needed, plan, state);
      const scheduler = new Scheduler(this.run, state);
      if (forecast && givesNoValue(action)) {
        await Promise.all(lastPrograms(step).map((program) => scheduler.tryToKeep(program)));
        throw new ActionStopped();
      }
      const scope = { step, record, inputs: this.inputs, summary: await taking, run: this.run, scheduler };
      const result = await performAction(action, scope);
      const shown = "path" in action ? action.path : new Secrets(this.run.secrets).preview(preview(result));
      recorder.action({ ...record, status: "succeeded", endedAt: new Date().toISOString(), preview: shown });
      this.finishedActions.push(record.id);
      await recorder.flush();
      return result;
    } catch (cause) {
      const cancelled = signals.some((signal) => signal.aborted);
      recorder.action({ ...record, status: cancelled ? "cancelled" : "failed", endedAt: new Date().toISOString() });
      await recorder.flush().catch(() => {});
      if (cancelled) throw new CancelledError();
      if (!(cause instanceof ActionStopped))
        state.fail(new StepError({ step: stepName(plan), stepId: plan.id, site: record.site, cause }));
      const error = new WorkflowError([...state.errors]);
      const mayGoOn = forecast !== undefined || (action.kind === "publish" && setting.keepGoing);
      goesOn = mayGoOn && !state.halt.aborted && cause instanceof ActionStopped;
      if (!goesOn) throw error;
      if (state.errors.size > 0) this.failures.push({ error, background: true });
      if (forecast && "path" in action) forecast.wouldSave(action.path);
      if (forecast) return givesNoValue(action) ? undefined : stopped(forecast, record, plan);
      recorder.notice(`${record.op} has left out what depends on a failure. The run goes on, and will end as failed.`);
      return undefined;
    } finally {
      for (const signal of signals) signal.removeEventListener("abort", stop);
      // The script was not told of such a failure, so it cannot mean a later action to try the same work again.
      if (!goesOn) state.end();
    }
  }

  /** Prepares every step that the action needs before any runs, so that a slip in the last costs no wait. */
  private async prepareAll(needed: PlanStep[], target: PlanStep, action: ActionState): Promise<StepState> {
    const afterActions = [...this.finishedActions];
    this.uses.markProgramFeeders(needed);
    const preparing = needed.map((plan) => {
      const known = this.prepared.get(plan) ?? this.prepare(plan, afterActions);
      this.prepared.set(plan, known);
      return known;
    });
    for (const error of await Promise.all(preparing)) if (error !== undefined) action.fail(error);
    const state = this.states.get(target);
    if (state !== undefined) return state;
    if (this.run.forecast && action.errors.size === 0) {
      // Only a save is awaited, and the run would start the programs of the other branches too.
      const scheduler = new Scheduler(this.run, action);
      const programs = needed.flatMap((plan) => (traitsOf(plan.operation).runsPrograms && this.states.get(plan)) || []);
      await Promise.all(programs.map((program) => scheduler.tryToKeep(program)));
    }
    throw new ActionStopped();
  }

  /** Its parents' preparations have begun. It gives the failure that stopped it, which may be a parent's. */
  private async prepare(plan: PlanStep, afterActions: number[]): Promise<StepError | undefined> {
    const { recorder, setting, pace, cancel, forecast } = this.run;
    let failure = (await Promise.all(plan.parents.map((parent) => this.prepared.get(parent)))).find(Boolean);
    const own = failure === undefined;
    try {
      await pace.next();
      const parents = plan.parents.flatMap((parent) => this.states.get(parent) ?? []);
      const save = forecast?.saveReadBy(plan);
      if (save) recorder.notice(`The step "${stepName(plan)}" reads from ${save}, so it waits for the save before it.`);
      else if (parents.length === plan.parents.length && !cancel.aborted) {
        const snapshot = await whenLoaded(() => {
          this.snapshots.takeAll([plan]);
          return this.snapshots.of(plan);
        });
        const state = await prepareStep(plan, this.uses.of(plan), snapshot, parents, afterActions, this.run);
        this.snapshots.release(plan);
        this.states.set(plan, state);
        forecast?.met(plan, state);
        for (const { path } of state.record.inputs ?? []) this.inputs.add(path);
        return undefined;
      }
      if (forecast) await checkStep(plan, this.run);
    } catch (cause) {
      failure = new StepError({ step: stepName(plan), stepId: plan.id, site: plan.site, cause });
    }
    forecast?.met(plan, undefined);
    // A later action may find the fault mended. In a dry run nothing mends it, and it is named once.
    if (!forecast) this.prepared.delete(plan);
    this.snapshots.forget(plan);
    recorder.step({ ...outlineOf(plan, setting.runId), status: own && failure ? "failed" : "stopped" });
    return failure;
  }
}

function givesNoValue(action: Action): boolean {
  return "path" in action || (action.kind === "summarize" && action.summary.kind.startsWith("foreach"));
}

function stopped(forecast: Forecast, record: ActionRecord, plan: PlanStep): typeof NOT_YET {
  forecast.stop(record, plan);
  return NOT_YET;
}
