import type { FastifyInstance, FastifyReply } from "fastify";
import { z } from "zod";
import { type Job, type JobDetails, jobReport, type WholeJob } from "../jobs/job.ts";
import { failureOf, Refusal } from "../refusal.ts";
import type { Services } from "../services.ts";
import { within } from "../within.ts";
import { inFirstBinary, jobTarget } from "./job-target.ts";
import { configOf, flag, type Named, queryOf, seconds } from "./read-request.ts";
import { sendResultAlone, sendWithResult } from "./send-result.ts";

const listQuery = z.object({ limit: z.coerce.number().int().min(0).default(50), status: z.string().optional() });
const name = z.string().min(1).max(1000).optional();
const submitQuery = z.object({
  appName: name,
  classPath: name,
  cp: name,
  mainClass: name,
  context: name,
  sync: flag,
  keepGoing: flag,
  timeout: seconds.default(10),
});

export function addJobRoutes(app: FastifyInstance, services: Services): void {
  const { binaries, book, cancels, data, dispatcher, settings } = services;
  const report = (job: Job, details?: JobDetails) => jobReport(settings.explorerUrl, job, details);
  const sendReport = (reply: FastifyReply, whole: WholeJob) =>
    sendWithResult(reply, report(whole.job, whole.details), "result", whole, book.streams);

  app.post("/jobs", async (request, reply) => {
    const { context, sync, timeout, keepGoing, ...query } = queryOf(request, submitQuery);
    const config = await configOf(request);
    const { appNames, classPath } = await jobTarget(query, config, binaries);
    await data.provideFor(JSON.stringify(config));
    const { job, done } = await inFirstBinary(appNames, binaries, (appName, binary) => {
      const work = { kind: "workflow", ...binary, classPath, keepGoing } as const;
      return dispatcher.submit({ work, config, context, appName, classPath, user: request.user });
    });
    reply.header("location", `/jobs/${job.jobId}`);
    if (!sync) return reply.code(202).send({ ...report(job), status: "STARTED" });
    const ended = await within(timeout * 1000, done);
    if (ended) return sendReport(reply, ended);
    const message = `The request timed out after ${timeout} s. The job goes on: see /jobs/${job.jobId}.`;
    return reply
      .code(500)
      .send({ jobId: job.jobId, status: "ERROR", result: failureOf({ name: "SyncTimeout", message }) });
  });

  app.get("/jobs", async (request) => {
    const { limit, status } = queryOf(request, listQuery);
    const jobs = (await book.list()).filter((job) => status === undefined || job.status === status.toUpperCase());
    return jobs.slice(0, limit).map((job) => report(job));
  });

  app.get<Named>("/jobs/:name", async ({ params }, reply) => sendReport(reply, await book.whole(params.name)));

  app.get<Named>("/jobs/:name/result", async ({ params }, reply) => {
    const whole = await book.whole(params.name);
    const { jobId, status } = whole.job;
    if (status === "FINISHED") return sendResultAlone(reply, whole, book.streams);
    throw new Refusal(409, `The job has no result, as its status is ${status}. See /jobs/${jobId}.`);
  });

  app.get<Named>("/jobs/:name/config", async ({ params }) => (await book.whole(params.name)).details.config);

  app.get<Named>("/jobs/:name/steps", async ({ params }) => {
    const { jobId, runId, status, explorer } = report(await book.job(params.name));
    return { jobId, runId, status, explorer, steps: await services.recordedSteps(runId) };
  });

  app.delete<Named>("/jobs/:name", async ({ params }, reply) => {
    const before = await book.job(params.name);
    const { status, failure } = before.status === "RUNNING" ? await cancels.cancel(params.name) : before;
    if (status === "RUNNING") return reply.code(202).send({ status });
    if (status === "ERROR") return { status, ERROR: failure };
    if (status === "KILLED" && before.status === "RUNNING") return { status };
    throw new Refusal(404, `No running job with ID ${params.name}`);
  });
}
