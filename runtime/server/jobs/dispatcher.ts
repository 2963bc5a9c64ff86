import { randomUUID } from "node:crypto";
import { newRunId } from "../../context/active-run.ts";
import type { Home } from "../../provenance/home.ts";
import type { Config } from "../config/read-config.ts";
import { contextSettings } from "../contexts/context-settings.ts";
import { type Contexts, killedBecause } from "../contexts/contexts.ts";
import type { JobContext } from "../contexts/job-context.ts";
import type { Checked, Ending, Order, Work } from "../contexts/messages.ts";
import { type Failure, failureOf, Refusal } from "../refusal.ts";
import type { ServerSettings } from "../settings.ts";
import type { Job, JobStep, WholeJob } from "./job.ts";
import type { JobBook } from "./job-book.ts";

export interface Submission extends Pick<Job, "appName" | "classPath" | "user"> {
  work: Work;
  config: Config;
  /** Without one, the job gets an ad-hoc context. */
  context: string | undefined;
}

/** An accepted job of this server that has not ended. */
export interface LiveJob {
  job: Job;
  steps: JobStep[];
  cancel: AbortController;
  /** Settles once the ending is stored. It never rejects. */
  done: Promise<WholeJob>;
}

interface Parts {
  book: JobBook;
  contexts: Contexts;
  home: Home;
  serverId: string;
  settings: Pick<ServerSettings, "maxQueue" | "maxStreamMb">;
}

const MAX_FAILURE_TEXT = 8000;

/** Takes a job from its submission to its stored ending. */
export class Dispatcher {
  readonly live = new Map<string, LiveJob>();
  readonly #parts: Parts;
  /** The runs of the jobs that are being checked or wait for a slot. */
  readonly #queue = new Set<string>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** When it resolves, the job is valid and in the store. */
  async submit({ work, config, context: name, ...labels }: Submission): Promise<LiveJob> {
    const { book, contexts, home, serverId, settings } = this.#parts;
    const { maxQueue, maxStreamMb } = settings;
    if (this.#queue.size >= maxQueue) {
      throw new Refusal(503, `The queue is full: ${maxQueue} jobs are waiting. Try again later.`, "NO SLOTS AVAILABLE");
    }
    const context = name === undefined ? contexts.adHoc(labels.classPath, contextSettings(config)) : contexts.get(name);
    const runId = newRunId();
    const order: Order = {
      runId,
      work,
      config,
      settings: context.plan.settings,
      home: home.home,
      store: home.store,
      maxStreamMb,
    };
    this.#queue.add(runId);
    try {
      const checked = await context.check(order);
      if (checked.kind !== "valid") throw refusalOf(checked, labels.classPath);
      const job: Job = {
        jobId: randomUUID(),
        runId,
        ...labels,
        context: context.plan.name,
        contextId: context.id,
        server: serverId,
        status: "RUNNING",
        startTime: new Date().toISOString(),
      };
      const whole = { job, details: { config: checked.config } };
      await book.begin(whole);
      return this.#start(whole, context, order);
    } catch (error) {
      this.#queue.delete(runId);
      if (context.plan.kind === "adHoc") void contexts.stop(context);
      throw error;
    }
  }

  /** Waits until the jobs that have been told to stop are stored as ended. */
  async stopped(): Promise<void> {
    await Promise.all([...this.live.values()].filter(({ cancel }) => cancel.signal.aborted).map(({ done }) => done));
  }

  #start(whole: WholeJob, context: JobContext, order: Order): LiveJob {
    const cancel = new AbortController();
    const running = context.run(order, cancel, {
      onStart: () => this.#queue.delete(order.runId),
      onProgress: (steps) => {
        live.steps = steps;
      },
    });
    const live: LiveJob = {
      job: whole.job,
      steps: [],
      cancel,
      done: running.then((end) => this.#finish(whole, context, end)),
    };
    this.live.set(whole.job.jobId, live);
    return live;
  }

  async #finish({ job, details }: WholeJob, context: JobContext, ending: Ending): Promise<WholeJob> {
    const { book, contexts } = this.#parts;
    const { status, result, stream, errors, output, config = details.config } = ending;
    const { kind, settings } = context.plan;
    this.#queue.delete(job.runId);
    if (kind === "adHoc" || (status === "ERROR" && settings.stopOnError)) {
      void contexts.stop(context, killedBecause(`The job's context stopped at the error of job ${job.jobId}.`));
    }
    const failure = errors.length > 0 ? shortened(failureOf(errors[0])) : undefined;
    const ended = {
      job: { ...job, status, endTime: new Date().toISOString(), failure },
      details: { config, result, stream, errors, output },
    };
    await book.end(ended);
    this.live.delete(job.jobId);
    return ended;
  }
}

function refusalOf({ kind, error }: Exclude<Checked, { kind: "valid" }>, classPath: string): Refusal {
  if (kind === "noWorkflow") return new Refusal(404, `classPath ${classPath} not found. ${error.message}`);
  return new Refusal(400, failureOf(error), kind === "invalid" ? "VALIDATION FAILED" : "JOB LOADING FAILED");
}

function shortened({ message, errorClass, stack }: Failure): Failure {
  return { message: message.slice(0, MAX_FAILURE_TEXT), errorClass, stack: stack.slice(0, MAX_FAILURE_TEXT) };
}
