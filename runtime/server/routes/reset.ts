import type { FastifyRequest } from "fastify";
import { z } from "zod";
import { flag, queryOf } from "./read-request.ts";

const query = z.object({ reset: z.literal("reboot"), sync: flag });

/** The handler of `PUT ...?reset=reboot`. Resets run one at a time, and with `sync=false` nobody waits for one. */
export function resetHandler(what: string, reset: () => Promise<void>) {
  let last: Promise<unknown> = Promise.resolve();
  return async (request: FastifyRequest): Promise<{ status: "SUCCESS"; result: string }> => {
    const { sync = true } = queryOf(request, query);
    const done = last.then(reset);
    last = done.catch((error) => process.stderr.write(`${what} reset failed: ${error.message}\n`));
    if (sync) await done;
    return { status: "SUCCESS", result: sync ? `${what} reset` : `${what} reset requested` };
  };
}
