import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { newKeyspace, onCassandra, skipCassandra } from "../support/cassandra.ts";
import { project } from "../support/product.ts";
import { eventually, isRunning, markedProcess, startServer } from "./server.test-support.ts";

const interrupted = { status: "ERROR", result: { errorClass: "JobInterrupted" } };

test("a killed server takes its contexts along, and the next finds all that it stored", async () => {
  const first = await startServer(["--context", "warm"]);
  await first.upload();
  const { filename } = (await first.call("POST", "/data/words", "sol")).body.result;
  const finished = await first.run("square", "n = 5", "warm");
  const streamed = await first.run("streaming", "how = json", "warm");
  const counted = await first.run("lengths", "", "warm");
  const { pid } = await first.get("/contexts/warm");
  const mark = join(first.cwd, "mark");
  const spinning = (await first.submit("harmful", JSON.stringify({ how: "spin", mark }))).body;
  const pids = [pid, await markedProcess(mark)];
  await first.stop("SIGKILL");
  await eventually(() => expect(pids.filter(isRunning)).toEqual([]));

  rmSync(join(first.cwd, ".rastro/server"), { recursive: true });
  const second = await startServer([], first.cwd);
  expect(await second.get(`/jobs/${finished.jobId}`)).toEqual(finished);
  expect((await second.get(`/jobs/${streamed.jobId}`)).result).toEqual({ squares: [1, 4, 9] });
  expect(await second.get(`/jobs/${counted.jobId}/result`)).toEqual({ 2: 2, 3: 1 });
  expect(await second.get(`/jobs/${spinning.jobId}`)).toMatchObject(interrupted);
  expect(await second.get(`/jobs/${spinning.jobId}/config`)).toEqual({ how: "spin", mark });
  expect(readFileSync(filename, "utf8")).toBe("sol");

  const waiting = second.run("gated", "gate = never");
  await eventually(async () => expect(await second.get("/jobs?status=RUNNING")).toHaveLength(1));
  expect((await second.stop("SIGTERM")).status).toBe(0);
  expect(await waiting).toMatchObject(interrupted);
});

test("200 jobs from 20 clients all reach a final state, though the server is killed once", async () => {
  const args = ["--context", "warm?num-cpu-cores=1", "--max-jobs", "2"];
  let server = await startServer(args);
  await server.upload();
  const accepted = new Map<string, number>();
  const client = async (_: unknown, id: number) => {
    for (let n = id * 10; n < id * 10 + 10; ) {
      const answer = await server.submit("square", `n = ${n}`, "context=warm").catch(() => sleep(50));
      if (!answer) continue;
      expect(answer.code).toBe(202);
      accepted.set(answer.body.jobId, n++);
      if (accepted.size !== 100) continue;
      await server.stop("SIGKILL");
      server = await startServer(args, server.cwd);
    }
  };
  await Promise.all(Array.from({ length: 20 }, client));

  expect(accepted.size).toBe(200);
  const statuses = new Set();
  for (const [jobId, n] of accepted) {
    const job = await server.ending(jobId);
    expect(job).toMatchObject(job.status === "FINISHED" ? { result: n * n } : interrupted);
    statuses.add(job.status);
  }
  expect(statuses).toEqual(new Set(["FINISHED", "ERROR"]));
  expect(await server.get("/jobs?status=RUNNING")).toEqual([]);
});

test.skipIf(skipCassandra)(
  onCassandra("two servers on one Cassandra share binaries, files and jobs"),
  { timeout: 240_000 },
  async () => {
    const { store, drop } = newKeyspace();
    onTestFinished(drop);
    const one = await startServer(["--store", store, "--context", "warm?num-cpu-cores=1"]);
    await one.upload();
    await one.call("POST", "/data/words", "sol");
    const gate = join(project(), "gate");
    const start = async (gate: string) =>
      (await one.submit("gated", JSON.stringify({ gate }), "context=warm")).body.jobId;
    const [freed, cancelled, orphaned] = [await start(gate), await start("never"), await start("never")];

    const other = await startServer(["--store", store]);
    expect((await other.get("/jobs")).map(({ status }) => status)).toEqual(["RUNNING", "RUNNING", "RUNNING"]);
    const [path] = await other.get("/data");
    const own = await other.run("lines", JSON.stringify({ path }));
    expect(await one.get(`/jobs/${own.jobId}`)).toMatchObject({ status: "FINISHED", result: ["sol"] });
    const streamed = await other.run("streaming", "how = text");
    expect((await one.get(`/jobs/${streamed.jobId}`)).result === "é,1\n".repeat(500_000)).toBe(true);

    const events = other.get(`/jobs/${freed}/events`);
    writeFileSync(gate, "");
    expect(await events).toMatch(/"name":"after".*event: end\ndata: .*"result":2/s);
    expect((await other.call("DELETE", `/jobs/${cancelled}`)).body).toEqual({ status: "KILLED" });
    expect((await other.get(`/jobs/${orphaned}`)).status).toBe("RUNNING");
    await one.stop("SIGKILL");
    expect(await other.get(`/jobs/${orphaned}`)).toMatchObject(interrupted);
    await other.stop();
  },
);
