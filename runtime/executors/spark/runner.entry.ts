/** The Node process beside one of Spark's Python workers. It takes one task at a time from the socket on its stdin. */
import { Socket } from "node:net";
import { hostname } from "node:os";
import { createInterface } from "node:readline";
import { jobsFolderOf, type Task } from "../../engine/stage.ts";
import { TaskRunner } from "../../engine/task/task-runner.ts";
import { Contents } from "../../files/contents.ts";
import type { ProgramQueue } from "../../programs/queue/program-queue.ts";
import { completeTask } from "./attempt.ts";
import { ChunkStore } from "./chunk-store.ts";
import { type FromRunner, type Opening, type StageOrder, type ToRunner, unseal } from "./messages.ts";
import { type Placement, placeStage } from "./place-stage.ts";

const socket = new Socket({ fd: 0, readable: true, writable: true });
// Each program has a spawner, which ends it when this process goes.
for (const event of ["end", "error"]) socket.on(event, () => process.exit());

let run: ReturnType<typeof open> | undefined;
let order: StageOrder | undefined;
let placement: Placement | undefined;

for await (const line of createInterface({ input: socket })) {
  const message: ToRunner = JSON.parse(line);
  if (message.kind === "open") run = open(unseal(message.opening));
  else if (message.kind === "stage") [order, placement] = [unseal(message.stage), undefined];
  else socket.write(`${JSON.stringify(await serve(message).catch((error) => ({ error: String(error) })))}\n`);
}

function open({ setting: given, cassandra }: Opening) {
  // Its folders change with the place of the project's files.
  const setting = { ...given };
  const contents = new Contents(setting);
  const store = cassandra && new ChunkStore(cassandra, setting.runId, contents);
  let queue: Promise<ProgramQueue> | undefined;
  const queueWith = (cpus: number): Promise<ProgramQueue> => {
    queue ??= import("../../programs/queue/open-queue.ts").then(({ openQueue }) =>
      openQueue(
        {
          jobsFolder: jobsFolderOf(setting),
          cpus,
          memoryBytes: setting.memoryBytes,
          versionsFolder: `${setting.workspace}/versions`,
        },
        contents,
      ),
    );
    return queue;
  };
  return { given, setting, store, queueWith, runner: new TaskRunner(setting, contents) };
}

async function serve({ task, shuffled, cpus }: ToRunner & { kind: "task" }): Promise<FromRunner> {
  if (task === null) return {};
  if (run === undefined || order === undefined) throw new Error("A runner got a task before its stage.");
  placement ??= await placeStage(order, run.given);
  if (placement === undefined) return { refusal: { kind: "project", host: hostname() } };
  const { stage, folders, asOnDriver } = placement;
  Object.assign(run.setting, folders);
  const { queueWith, ...own } = run;
  await completeTask({ ...own, stage, task: unseal<Task>(task), shuffled, queue: () => queueWith(cpus), asOnDriver });
  return {};
}
