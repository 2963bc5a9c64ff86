import type { FastifyInstance } from "fastify";
import { z } from "zod";
import { killedBecause } from "../contexts/contexts.ts";
import { jobReport } from "../jobs/job.ts";
import { type Failure, Refusal } from "../refusal.ts";
import type { Services } from "../services.ts";
import { queryOf, seconds, textOf } from "./read-request.ts";
import { sendWithResult } from "./send-result.ts";

const scriptQuery = z.object({ context: z.string().optional(), timeout: seconds.default(60) });

/** A script is a synchronous job. Whatever goes wrong in it is its answer, so the status code is still 200. */
export function addScriptRoute(app: FastifyInstance, { book, data, dispatcher, settings }: Services): void {
  app.post("/scripts", async (request, reply) => {
    const { context, timeout } = queryOf(request, scriptQuery);
    const text = await textOf(request);
    await data.provideFor(text);
    const submission = {
      work: { kind: "script", text },
      config: {},
      classPath: "script",
      context,
      user: request.user,
    } as const;
    const live = await dispatcher.submit(submission).catch((error) => {
      if (error instanceof Refusal && error.body.status === "JOB LOADING FAILED") return error;
      throw error;
    });
    if (live instanceof Refusal) {
      const line = lineIn(live.message);
      return { exception: line === undefined ? live.message : `SyntaxError on line ${line}: ${live.message}`, line };
    }
    const late = killedBecause(`The script timed out after ${timeout} s. Give it a longer timeout.`);
    const timer = setTimeout(() => live.cancel.abort(late), timeout * 1000);
    const { job, details } = await live.done;
    clearTimeout(timer);
    const { jobId, runId, explorer } = jobReport(settings.explorerUrl, job);
    if (job.failure === undefined) {
      const answer = { output: details.output ?? "", return: details.result, jobId, runId, explorer };
      return sendWithResult(reply, answer, "return", { job, details }, book.streams);
    }
    return { exception: textOfFailure(job.failure), line: lineIn(job.failure.stack), jobId, runId, explorer };
  });
}

function textOfFailure({ errorClass, message, stack }: Failure): string {
  return stack.includes(message) ? stack : `${errorClass}: ${message}\n${stack}`;
}

function lineIn(text: string): number | undefined {
  const line = /script-[0-9a-f]+\.ts:(\d+)/.exec(text)?.[1];
  return line === undefined ? undefined : Number(line);
}
