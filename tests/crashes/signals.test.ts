import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { workflowText } from "../cli/workflow-text.ts";
import { project, rastroJson, startRastro } from "../support/product.ts";

const files = {
  "a.txt": "a\n",
  "scripts/wait.sh": '#!/bin/sh\ntrap "" TERM\nsleep 100 &\npwd > "$1.draft"\nmv "$1.draft" "$1"\nwait\n',
  "w.ts": workflowText(`await ctx.fileGroup(FileGroupTemplate.ofFile("a.txt", { extraInfo: params }))
    .runScientificApplication("wait.sh {{note}}").count();`),
};

/** Gives a run whose program, deaf to SIGTERM and with a child of its own, is under way. */
async function runningProgram() {
  const cwd = project(files);
  const note = join(cwd, "note");
  const started = startRastro(["run", "w.ts", "--json", "--param", `note=${note}`], { cwd });
  onTestFinished(() => void started.child.kill("SIGKILL"));
  const staging = (await vi.waitFor(() => readFileSync(note, "utf8"), 60_000)).trim();
  const family = [started.child.pid];
  const all = processes();
  for (const pid of family) family.push(...all.filter(({ parent }) => parent === pid).map((each) => each.pid));
  expect(all.filter(({ pid }) => family.includes(pid)).map(({ name }) => name)).toContain("sleep");
  expect(existsSync(staging)).toBe(true);
  const allGone = () =>
    vi.waitFor(() => expect(processes().filter(({ pid }) => family.includes(pid))).toEqual([]), 20_000);
  const leftovers = () => [...readdirSync(join(cwd, ".rastro/work")), ...(existsSync(staging) ? [staging] : [])];
  return { ...started, cwd, allGone, leftovers };
}

test.for(["SIGINT", "SIGTERM"])(
  "%s cancels the run, and leaves no process and no staging directory",
  async (signal) => {
    const { cwd, child, ended, allGone, leftovers } = await runningProgram();
    child.kill(signal);
    const { status, stdout } = await ended;
    expect(status).toBe(130);
    expect(JSON.parse(stdout)).toMatchObject({ status: "cancelled" });
    expect(leftovers()).toEqual([]);
    await allGone();
    expect(await rastroJson(["runs"], { cwd })).toMatchObject([{ status: "cancelled" }]);
  },
);

test("with no terminal, as under nohup, SIGHUP does not stop a run", async () => {
  const cwd = project({
    "w.ts": workflowText(`const heard = new Promise((done) => process.once("SIGHUP", done));
      const waiting = setInterval(() => console.log("waiting"), 20);
      await heard;
      clearInterval(waiting);
      return ctx.parallelize([1]).count();`),
  });
  const { child, output, ended } = startRastro(["run", "w.ts", "--json"], { cwd });
  onTestFinished(() => void child.kill("SIGKILL"));
  await vi.waitFor(() => expect(output.stderr).toContain("waiting"), 60_000);
  child.kill("SIGHUP");
  expect(JSON.parse((await ended).stdout)).toMatchObject({ status: "succeeded", result: 1 });
});

test("after SIGKILL the programs end, and the next command clears their directories", async () => {
  const { cwd, child, ended, allGone, leftovers } = await runningProgram();
  child.kill("SIGKILL");
  await ended;
  await allGone();
  expect(leftovers()).not.toEqual([]);
  expect(await rastroJson(["runs"], { cwd })).toMatchObject([{ status: "crashed" }]);
  expect(leftovers()).toEqual([]);
});

test("a second Ctrl-C does not wait for the run to end", async () => {
  const { cwd, child, ended, allGone } = await runningProgram();
  child.stderr.on("data", (text) => text.includes("Stopping") && child.kill("SIGINT"));
  child.kill("SIGINT");
  const { status, stdout } = await ended;
  expect(status).toBe(130);
  expect(JSON.parse(stdout)).toMatchObject({ error: { name: "AbortError" } });
  await allGone();
  expect(await rastroJson(["runs"], { cwd })).toMatchObject([{ status: "crashed" }]);
});

test("Ctrl-C cancels a step whose function never returns", async () => {
  const cwd = project({
    "w.ts": workflowText('await ctx.parallelize([1]).foreach(() => { console.log("spinning"); for (;;); });'),
  });
  const { child, output, ended } = startRastro(["run", "w.ts", "--json"], { cwd });
  onTestFinished(() => void child.kill("SIGKILL"));
  await vi.waitFor(() => expect(output.stderr).toContain("spinning"), 60_000);
  child.kill("SIGINT");
  const { status, stdout } = await ended;
  expect([status, JSON.parse(stdout).status]).toEqual([130, "cancelled"]);
});

/** A zombie has ended, though it is listed until it is collected. */
function processes() {
  return execFileSync("ps", ["-A", "-o", "pid=,ppid=,stat=,comm="], { encoding: "utf8" })
    .trim()
    .split("\n")
    .map((line) => line.trim().split(/\s+/))
    .filter(([, , state]) => !state.startsWith("Z"))
    .map(([pid, parent, , name]) => ({ pid: Number(pid), parent: Number(parent), name }));
}
