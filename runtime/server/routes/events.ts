import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { FastifyInstance } from "fastify";
import { jobReport } from "../jobs/job.ts";
import type { Services } from "../services.ts";
import type { Named } from "./read-request.ts";

const OWN_JOB_MS = 200;
const OTHERS_JOB_MS = 1000;
/** Proxies drop a connection that is silent for long. */
const KEEP_ALIVE_MS = 15_000;

export function addEventRoute(app: FastifyInstance, services: Services): void {
  app.get<Named>("/jobs/:name/events", { exposeHeadRoute: false }, async ({ params }, reply) => {
    const { jobId } = await services.book.job(params.name);
    const events = Readable.from(eventsOf(jobId, services, () => !reply.raw.destroyed));
    return reply.type("text/event-stream").header("cache-control", "no-cache").send(events);
  });
}

/** Each event holds the whole state, so a client that comes late or reconnects has missed nothing. */
async function* eventsOf(jobId: string, services: Services, isHeard: () => boolean): AsyncGenerator<string> {
  const { book, dispatcher, settings } = services;
  let job = await book.job(jobId);
  yield event("status", jobReport(settings.explorerUrl, job));
  let [last, lastAt] = ["", Date.now()];
  for (; isHeard(); job = await book.job(jobId)) {
    const live = job.status === "RUNNING" ? dispatcher.live.get(jobId) : undefined;
    const progress = event("progress", { steps: live?.steps ?? (await services.recordedSteps(job.runId)) });
    if (progress !== last || Date.now() - lastAt > KEEP_ALIVE_MS) {
      yield progress === last ? ":\n\n" : progress;
      [last, lastAt] = [progress, Date.now()];
    }
    if (job.status !== "RUNNING") {
      yield event("end", jobReport(settings.explorerUrl, job, (await book.whole(jobId)).details));
      return;
    }
    await sleep(live ? OWN_JOB_MS : OTHERS_JOB_MS);
  }
}

function event(name: string, data: unknown): string {
  return `event: ${name}\ndata: ${JSON.stringify(data)}\n\n`;
}
