import { toJson } from "../../codec/json.ts";
import { parseParameters, secretsIn } from "../../context/parameters.ts";
import { type RunningWorkflow, runWorkflow } from "../../context/run-workflow.ts";
import { errorRecord } from "../../engine/error-record.ts";
import { MASK, Secrets } from "../../engine/secrets.ts";
import { chooseMaster } from "../../executors/master.ts";
import { InputError } from "../../model/errors.ts";
import type { ErrorRecord, Json, RunStatus } from "../../model/records.ts";
import { openStore } from "../../stores/open-store.ts";
import type { Config } from "../config/read-config.ts";
import { type JobStep, jobSteps } from "../jobs/job.ts";
import { type StoredStream, StreamedResults } from "../jobs/streamed-results.ts";
import { captureOutput } from "./capture-output.ts";
import { type ContextSettings, secretSettings } from "./context-settings.ts";
import { type Loaded, loadWork, NoWorkflowError } from "./load-work.ts";
import type { Answers, Checked, Ending, Order } from "./messages.ts";

const PROGRESS_MS = 200;
const MAX_RESULT = 32 << 20;
const MAX_ERRORS = 100;
const STATUS: Partial<Record<RunStatus, Ending["status"]>> = { succeeded: "FINISHED", cancelled: "KILLED" };

const running = new Set<RunningWorkflow>();

export function checkSettings({ master, conf }: ContextSettings): Promise<Answers["open"]> {
  return chooseMaster(master, conf).then(
    () => ({ kind: "opened" }),
    (error) => ({ kind: "badSettings", error: errorRecord(error) }),
  );
}

/** Loads the job's code and applies its schema. No run is recorded. */
export async function checkJob(order: Order): Promise<Checked> {
  let loaded: Loaded;
  try {
    loaded = await loadWork(order);
  } catch (error) {
    return { kind: error instanceof NoWorkflowError ? "noWorkflow" : "notLoaded", error: errorRecord(error) };
  }
  const { workflow, params } = loaded;
  const secrets = secretSettings(order.settings);
  try {
    secrets.push(...secretsIn(workflow.params, params));
    secrets.push(...secretsIn(workflow.params, await parseParameters(workflow, params)));
    const masks = new Secrets(secrets);
    return { kind: "valid", config: maskConfig(order.config, (text) => masks.text(text)) };
  } catch (error) {
    return { kind: "invalid", error: new Secrets(secrets).json(errorRecord(error)) };
  }
}

/** Makes the job's run. It never rejects. */
export async function runJob(
  order: Order,
  signal: AbortSignal,
  onProgress: (steps: JobStep[]) => void,
): Promise<Ending> {
  const { runId, home, store, settings, work } = order;
  let run: RunningWorkflow | undefined;
  let timer: NodeJS.Timeout | undefined;
  let stream: StoredStream | undefined;
  const takeStream = async (bytes: AsyncIterable<Uint8Array>): Promise<void> => {
    stream = await storeStream(order, bytes);
  };
  const onStart = (started: RunningWorkflow): void => {
    run = started;
    running.add(started);
    timer = setInterval(() => onProgress(jobSteps(started.steps(), started.mask)), PROGRESS_MS);
  };
  try {
    const { workflow, ...source } = await loadWork(order);
    const { master, conf } = settings;
    const secrets = secretSettings(settings);
    const keepGoing = (work.kind === "workflow" && work.keepGoing) || undefined;
    const options = { ...source, runId, home, store, master, conf, secrets, keepGoing, addsToResults: true };
    const start = () => runWorkflow(workflow, { ...options, signal, onStart, takeStream, replace: withTextKeys });
    const isAlone = (): boolean => running.size === 1 && run !== undefined && running.has(run);
    const [{ status, result, errors }, output] =
      work.kind === "script" ? await captureOutput(start, isAlone) : [await start()];
    if (JSON.stringify(result).length > MAX_RESULT) {
      throw new InputError(
        `The result of run ${runId} is over ${MAX_RESULT >> 20} MB of JSON. Save it to a file, or return a stream.`,
      );
    }
    const mask = run?.mask;
    return {
      kind: "ended",
      status: STATUS[status] ?? "ERROR",
      result: status === "succeeded" ? result : undefined,
      stream: status === "succeeded" ? stream : undefined,
      errors: errors.slice(0, MAX_ERRORS),
      config: mask && maskConfig(order.config, mask),
      output: output && mask?.(output),
    };
  } catch (error) {
    return { kind: "ended", status: "ERROR", errors: [maskSecretsOfJobs(errorRecord(error))] };
  } finally {
    clearInterval(timer);
    if (run) running.delete(run);
  }
}

/** The bytes go from here to the store, which sets their pace. */
async function storeStream(order: Order, bytes: AsyncIterable<Uint8Array>): Promise<StoredStream> {
  const store = await openStore({ home: order.home, store: order.store, create: false });
  return new StreamedResults(store.documents).put(order.runId, bytes, order.maxStreamMb).finally(() => store.close());
}

/** For an error that could be any running job's. */
export function maskSecretsOfJobs({ name, message, stack }: ErrorRecord): ErrorRecord {
  const mask = (text: string): string => [...running].reduce((masked, run) => run.mask(masked), text);
  return { name, message: mask(message), stack: stack && mask(stack) };
}

/** spark-jobserver gives every Map as an object. One in which two keys read alike, as 1 and "1" do, would lose a value. */
function withTextKeys(value: object): object {
  if (!(value instanceof Map)) return value;
  const textOf = (key: unknown): string => (typeof key === "string" ? key : JSON.stringify(key));
  const renamed = new Map([...value].map(([key, item]) => [textOf(toJson(key)), item]));
  return renamed.size === value.size ? renamed : value;
}

/** Masks secrets in every text, and each number that is one, as a PIN may be. */
function maskConfig(config: Config, mask: (text: string) => string): Config {
  const masked = (_key: string, value: Json): Json => {
    if (typeof value === "number") return mask(`${value}`) === MASK ? MASK : value;
    return typeof value === "string" ? mask(value) : value;
  };
  return JSON.parse(JSON.stringify(config, masked));
}
