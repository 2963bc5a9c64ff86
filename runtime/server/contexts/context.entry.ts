import { errorRecord } from "../../engine/error-record.ts";
import { endWithParent } from "../../installation/end-with-parent.ts";
import { keepConnections } from "../../stores/spool/connection-pool.ts";
import { checkJob, checkSettings, maskSecretsOfJobs, runJob } from "./job-runner.ts";
import type { Answers, Request, ToContext, ToServer } from "./messages.ts";

// The process of one context. It runs the jobs that the server sends, several at once.

const sendRaw = process.send?.bind(process);
// Libraries that find `process.send` take it for their own channel.
process.send = undefined;
const cancels = new Map<string, AbortController>();
keepConnections();

process.on("message", async (message: ToContext) => {
  if (message.kind === "cancel") cancels.get(message.runId)?.abort();
  else send({ kind: "answer", id: message.id, answer: await answer(message) });
});
process.on("disconnect", () => process.exit());
process.on("uncaughtException", (thrown) => {
  const error = maskSecretsOfJobs(errorRecord(thrown));
  process.stderr.write(`${error.stack ?? error.message}\n`);
  send({ kind: "uncaught", error }, () => process.exit(1));
});
// The server's terminal may be gone, and that is no reason for a job to fail.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

endWithParent(Number(process.argv[2]));

async function answer(request: Request & { id: number }): Promise<Answers[keyof Answers]> {
  if (request.kind === "open") return checkSettings(request.settings);
  const { id, order } = request;
  if (request.kind === "check") return checkJob(order);
  const cancel = new AbortController();
  cancels.set(order.runId, cancel);
  const ending = await runJob(order, cancel.signal, (steps) => send({ kind: "progress", id, steps }));
  cancels.delete(order.runId);
  return ending;
}

function send(message: ToServer, then: () => void = () => {}): void {
  sendRaw?.(message, undefined, undefined, then);
}
