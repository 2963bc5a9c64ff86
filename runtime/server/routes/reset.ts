import type { FastifyRequest } from "fastify";
import { z } from "zod";
import { flag, queryOf } from "./read-request.ts";

const query = z.object({ reset: z.literal("reboot"), sync: flag });

type ResetHandler = (request: FastifyRequest) => Promise<{ status: "SUCCESS"; result: string }>;

/** The handler of `PUT ...?reset=reboot`. Resets run one at a time, and with `sync=false` nobody waits for one. */
export function resetHandler(what: string, reset: () => Promise<void>): ResetHandler {
  let last: Promise<unknown> = Promise.resolve();
  return async (request) => {
    const { sync = true } = queryOf(request, query);
    const done = last.then(reset);
    last = done.catch((error) => process.stderr.write(`${what} reset failed: ${error.message}\n`));
    if (sync) await done;
    return { status: "SUCCESS", result: sync ? `${what} reset` : `${what} reset requested` };
  };
}
