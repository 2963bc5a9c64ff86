import { parentPort } from "node:worker_threads";
import type { Stage } from "../../engine/stage.ts";
import type { JobClient } from "../../programs/job.ts";
import { answerTo, OpenCalls } from "./calls.ts";
import type { DriverCalls, Request, ToDriver, ToWorker } from "./messages.ts";
import { ThisThread } from "./this-thread.ts";

type CallName = (ToDriver & { kind: "call" })["name"];

const calls = new OpenCalls();
const stages = new Map<number, Stage>();
const clients = new Map<number, JobClient>();
let thread: ThisThread | undefined;

parentPort?.on("message", (message: ToWorker) => {
  if (message.kind === "open") thread = new ThisThread(message.setting);
  else if (message.kind === "stage") stages.set(message.stage.id, message.stage);
  else if (message.kind === "signal") thread?.signal(message.stage, message.what);
  else if (message.kind === "answer") calls.settle(message);
  else if (message.kind === "client") void tellClient(message);
  else void answerTo(message.id, () => serve(message, message.id)).then(send);
});

function serve(request: Request, id: number): unknown {
  if (request.kind === "close") return thread?.close();
  const stage = stages.get(request.stage);
  if (thread === undefined || stage === undefined) throw new Error("A worker got a task before its stage.");
  if (request.kind === "run") return thread.run(stage, request.assignment, driverFor(id));
  stages.delete(stage.id);
  return thread.endStage(stage.id);
}

async function tellClient({ id, client, name, inputs }: ToWorker & { kind: "client" }): Promise<void> {
  const target = clients.get(client);
  const answer = await answerTo(id, () => target && Reflect.apply(target[name], target, inputs));
  if (id >= 0) send(answer);
}

function driverFor(task: number): DriverCalls {
  const call = <T>(name: CallName, argument?: unknown, transfer?: ArrayBuffer[]): Promise<T> =>
    calls.make((id) => send({ kind: "call", id, task, name, argument }, transfer)) as Promise<T>;
  const tell = (name: CallName, argument?: unknown): void => send({ kind: "call", id: -1, task, name, argument });
  return {
    report: (reports) =>
      call(
        "report",
        reports,
        reports.flatMap((each) => (each.kind === "chunk" && each.bytes.length > 16_384 ? [each.bytes.buffer] : [])),
      ),
    async runJob(job, client) {
      let own = -1;
      const called = calls.make((id) => {
        own = id;
        clients.set(id, client);
        send({ kind: "job", id, task, job });
      });
      await called.finally(() => clients.delete(own));
    },
    announce: (element) => tell("announce", element),
    follow: (seen) => call("follow", seen),
    failed: () => tell("failed"),
  };
}

function send(message: ToDriver, transfer?: ArrayBuffer[]): void {
  parentPort?.postMessage(message, transfer);
}
