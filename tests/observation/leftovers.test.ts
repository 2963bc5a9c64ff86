import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { beforeEach, describe, expect, test, vi } from "vitest";
import type { Launch } from "../../runtime/programs/launchers/launcher.ts";
import { LocalLauncher } from "../../runtime/programs/launchers/local/launcher.ts";
import { fromLsof } from "../../runtime/programs/launchers/local/wait-for-leftovers.ts";
import { SMALL_BYTES } from "../../runtime/versions/content-id.ts";
import { needPrograms } from "../support/needs.ts";
import { folderWith, python } from "./support.ts";

const QUIET = ">/dev/null 2>&1";

async function bash(script: string, { idle = "600", ...more }: Partial<Launch> & { idle?: string } = {}) {
  const cwd = more.cwd ?? folderWith({ in: "a\nb\n" });
  const env = { PATH: "/usr/bin:/bin", RASTRO_CHILD_IDLE_SECONDS: idle };
  const command = { file: "/bin/bash", argv0: "bash", args: ["-c", script], cwd, own: cwd, env };
  const launch = { ...command, stderrToStdout: false, graceMs: 1000, resources: { cpus: 1, memoryBytes: 0 }, ...more };
  let printed = "";
  const sink = async (_: string, bytes: Buffer) => {
    printed += bytes;
    if (printed.includes("cancel")) submission.cancel();
  };
  const submission = new LocalLauncher(launch.resources).submit(launch, sink);
  const ending = await submission.wait();
  return { ...ending, printed, read: (name: string) => fs.readFileSync(join(cwd, name)) };
}

function expectEnded(pid: string) {
  expect(Number(pid)).toBeGreaterThan(1);
  const state = () => String(spawnSync("ps", ["-o", "stat=", "-p", pid.trim()]).stdout);
  return vi.waitFor(() => expect(state()).toMatch(/^(Z|$)/), 20_000);
}

describe.each(["observed", "unobserved", "portable"])("a task that is %s", (how) => {
  beforeEach(() => void (how === "portable" && vi.stubEnv("RASTRO_LAUNCHER", how)));
  const run: typeof bash = (script, more) => bash(script, { observe: how === "observed", ...more });

  test("waits for a child that holds a file, a stream or the pipe that feeds it", async () => {
    const scripts = [
      "cp in >(sleep 0.3; gzip > out)",
      `exec ${QUIET}; cat in > >(sleep 0.3; gzip > out)`,
      "(sleep 0.3; gzip < in > out) &",
      "exec 3> out; (sleep 0.3; gzip < in >&3) >/dev/null 2>&1 &",
      "exec 3> out; setsid sh -c 'sleep 0.3; gzip < in >&3' >/dev/null 2>&1 &",
    ];
    for (const [at, { exitCode, read }] of (await Promise.all(scripts.map((each) => run(each)))).entries()) {
      expect([scripts[at], exitCode, String(gunzipSync(read("out")))]).toEqual([scripts[at], 0, "a\nb\n"]);
    }
  });

  test("gets what a child prints late, also with no directory of its own and another status of success", async () => {
    const ending = await run("(sleep 0.3; echo late) & exit 3", { own: undefined, successCodes: [3] });
    expect(ending).toMatchObject({ exitCode: 3, printed: "late\n" });
  });

  test("waits past the limit for a child that makes progress", async () => {
    const { exitCode, read } = await run("for n in {1..12}; do sleep 0.1; echo; done > out &", { idle: "0.9" });
    expect([exitCode, read("out").length]).toEqual([0, 12]);
  });

  test("fails when such a child stalls, and names it and its file", async () => {
    const { exitCode, verdict, printed } = await run("mkdir d; sleep 600 > 'd/my out' & echo $!", { idle: "0.2" });
    expect(exitCode).toBeNull();
    expect(verdict).toContain(`sleep (process ${Number(printed)}), which had the file d/my out open, made no progress`);
    await expectEnded(printed);
  });

  test("takes a loop that only polls for stalled", async () => {
    expect((await run("while sleep 0.3; do :; done &", { idle: "1" })).verdict).toContain("made no progress for 1 s");
  });

  test("does not wait for ever for a monitor that writes a little", async () => {
    const { verdict } = await run("while sleep 0.05; do echo; done > monitor &", { idle: "0.15" });
    expect(verdict).toContain("made no progress");
  });

  test("does not wait for the sleep that a watchdog leaves behind", async () => {
    for (const script of ["sleep 600 &", "(sleep 600; kill $$) & sleep 0.2; kill $!"]) {
      expect([script, (await run(script)).exitCode]).toEqual([script, 0]);
    }
  });

  test("is timed out or cancelled while it waits, and has then not succeeded", async () => {
    const late = await run("sleep 600 > out & echo $!", { timeoutMs: 700 });
    expect(late).toMatchObject({ exitCode: null, timedOut: true, verdict: expect.stringContaining("timeoutMs") });
    await expectEnded(late.printed);
    const cancelled = await run("(sleep 0.3; echo cancel; sleep 600; echo late) &");
    expect(cancelled).toMatchObject({ exitCode: null, timedOut: false, verdict: expect.stringContaining("stopped") });
  });

  test("has not succeeded when its launcher was told to stop, though the program exits with 0", async () => {
    const ending = await run("trap 'exit 0' TERM; kill $PPID; while :; do sleep 0.05; done");
    expect(ending).toMatchObject({ exitCode: null, signal: "SIGTERM" });
    // The portable launcher's process ends with that program.
    await vi.waitFor(async () => expect((await run("true")).exitCode).toBe(0), 20_000);
  });

  test("waits for no child that holds nothing or that it has killed, and for none after a failure", async () => {
    const scripts = { [`sleep 600 ${QUIET} & echo $!`]: 0, "sleep 600 > out & echo $!; exit 1": 1 };
    for (const signal of ["TERM", "KILL"]) scripts[`sleep 600 > out & echo $!; sleep 0.1; kill -${signal} $!`] = 0;
    for (const [script, status] of Object.entries(scripts)) {
      const { exitCode, printed } = await run(script);
      expect([script, exitCode]).toEqual([script, status]);
      await expectEnded(printed.split("\n")[0]);
    }
  });

  test.skipIf(how === "portable")("fails when a child fails while it waits, but not for that child's own", async () => {
    const failed = await run("(echo half; sleep 0.5; exit 7) > out &");
    expect(failed).toMatchObject({
      exitCode: null,
      verdict: expect.stringMatching(/file out open, exited with status 7/),
    });
    expect((await run("(sh -c 'sleep 0.3; exit 1' || echo mended) > out &")).exitCode).toBe(0);
  });
});

test("a file that a child has only mapped for writing is waited for", async () => {
  const code = `import mmap, os, time
fd = os.open("in", os.O_RDWR); view = mmap.mmap(fd, 0); os.closerange(0, 99)
if os.fork() == 0: time.sleep(0.4); view[0] = 65`;
  expect(String((await bash(`${python()} -Sc '${code}'`)).read("in"))).toBe("A\nb\n");
});

test("a worker that fails because its socket to the program has closed does not fail the task", async () => {
  const code = `import os, socket, time
ours, theirs = socket.socketpair()
if os.fork() == 0: ours.close(); theirs.recv(1); time.sleep(0.3); os._exit(1)`;
  expect((await bash(`${python()} -Sc '${code}' > out`)).exitCode).toBe(0);
});

test("a child that SIGBUS ends just before the program does, as in a container, fails the task", async () => {
  const { exitCode, verdict } = await bash("(bash -c 'sleep 0.1; kill -BUS $$' &) | cat; sleep 0.1");
  expect([exitCode, verdict]).toEqual([null, expect.stringContaining("SIGBUS")]);
});

test("a limit that is no number is refused", async () => {
  expect((await bash("true", { idle: "1m" })).fault).toMatch(/RASTRO_CHILD_IDLE_SECONDS is "1m"/);
});

test("files count as closed only when the launcher is sure that no process can write to them", async () => {
  expect((await bash("cp in out")).filesClosed).toBe(true);
  expect((await bash(`setsid sleep 1 ${QUIET} & sleep 0.2`)).filesClosed).toBeUndefined();

  const cwd = folderWith();
  const ofServer = fs.openSync(join(cwd, "out"), "w");
  fs.ftruncateSync(ofServer, SMALL_BYTES + 1);
  expect((await bash("true", { cwd, observe: true })).filesClosed).toBeUndefined();
  fs.closeSync(ofServer);

  vi.stubEnv("RASTRO_LAUNCHER", "portable");
  expect((await bash("cp in out")).filesClosed).toBeUndefined();
});

test("without /proc, lsof tells what the children hold", async (context) => {
  needPrograms(context, "lsof");
  const cwd = folderWith();
  const child = spawn("bash", ["-c", "exec 3> out; echo abc >&3; echo up; read"], { cwd, detached: true });
  await once(child.stdout, "data");
  const found = fromLsof(Number(child.pid));
  child.kill();
  const open = expect.arrayContaining([{ path: join(cwd, "out"), writes: true, isPipeOnStdin: false }]);
  expect(found).toMatchObject([{ pid: child.pid, name: "bash", open, written: 4, cpuMs: 0 }]);
});
