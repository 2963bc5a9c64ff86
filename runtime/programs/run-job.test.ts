import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, afterEach, expect, test, vi } from "vitest";
import { describeGroup } from "../files/file-group.ts";
import { createContext, FileGroup, FileGroupTemplate } from "../index.ts";
import { entryArguments, entryPath } from "../installation/locations.ts";
import { ProgramError } from "../model/errors.ts";
import { openStore } from "../stores/open-store.ts";
import { hasContent } from "../versions/blobs.ts";
import { contentIdOfBytes, contentIdOfFile } from "../versions/content-id.ts";
import { makeJobDirectory, removeJobDirectories } from "./directory/job-paths.ts";

const root = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "lab's data & notes ")));
const [home, scriptDir] = [join(root, "home"), join(root, "scripts")];
const input = await FileGroup.of({ "in.txt": "b\na\n" }, { name: "g", extraInfo: { v: 'a b; $(touch x) "q"' } });
const onLinux = process.platform === "linux";
fs.mkdirSync(scriptDir);
const open = (options = {}) => createContext({ home, scriptDir, master: "local[4]", onNotice() {}, ...options });
const common = await open();
const store = await openStore({ home, create: false });
const jobsFolder = join(home, "work", fs.readdirSync(join(home, "work"))[0], "staging");

afterEach(() => expect(fs.existsSync(jobsFolder) ? fs.readdirSync(jobsFolder) : []).toEqual([]));
afterAll(async () => {
  await Promise.all([common.stop(), store.close()]);
  fs.rmSync(root, { recursive: true });
});

/** Gives the one group that a step makes or the cause of its failure, with the record of its program. */
async function outcomeOf(step, ctx = common) {
  const outcome = await step.collect().then(
    ([group]) => ({ kind: "succeeded", group }),
    (error) => ({ kind: "failed", error: error.errors?.[0].cause ?? error }),
  );
  return { ...outcome, record: (await store.tasks(ctx.runId, step.id))[0]?.program };
}
const from = (group = input, ctx = common) => ctx.parallelize([group], 1);
const sh = (code, options = {}, { group = input, ctx = common } = {}) =>
  outcomeOf(from(group, ctx).runCommand(["sh", "-c", code], options), ctx);

async function texts(outcome) {
  if (outcome.kind === "failed") throw outcome.error;
  return Object.fromEntries(await Promise.all(outcome.group.files.map(async (file) => [file.path, await file.text()])));
}

function isRunning(pid) {
  expect(Number(pid)).toBeGreaterThan(1);
  const state = spawnSync("ps", ["-o", "stat=", "-p", `${Number(pid)}`], { encoding: "utf8" }).stdout;
  return /^\s*[^Z\s]/.test(state);
}
const expectEnded = (pid) => vi.waitFor(() => expect(isRunning(pid)).toBe(false), { timeout: 20_000 });

test("a script gets a value as one argument, and finds its siblings", async () => {
  const code =
    '#!/bin/sh\nprintf "%s|" "$@" > "site 4 (réplica).txt"\ncat "$RASTRO_SCRIPT_DIR/s" "$(dirname "$0")/s"\n';
  fs.writeFileSync(join(scriptDir, "args.sh"), code, { mode: 0o755 });
  fs.writeFileSync(join(scriptDir, "s"), "s");
  const outcome = await outcomeOf(from().runScientificApplication("args.sh {{v}} ''"));
  expect(await texts(outcome)).toEqual({ "in.txt": "b\na\n", "site 4 (réplica).txt": `${input.extraInfo.v}||` });
  expect(outcome.group).toMatchObject({ name: "g", extraInfo: input.extraInfo });
  expect(outcome.record).toMatchObject({ command: ["args.sh", input.extraInfo.v, ""], exitCode: 0, stdout: "ss" });
});

test("a program that an earlier step made runs from the group", async () => {
  const { group } = await sh("printf '#!/bin/sh\\necho made\\n' > tool; chmod +x tool");
  const { record } = await outcomeOf(from(group).runCommand(["./tool"]));
  expect(record).toMatchObject({
    stdout: "made\n",
    path: "tool",
    contentId: describeGroup(group).entries[1].contentId,
  });
});

test("stdout may replace the file that is read, or go to a new folder", async () => {
  expect(await texts(await sh("sort", { stdin: "in.txt", stdout: "in.txt" }))).toEqual({ "in.txt": "a\nb\n" });
  const lines = [];
  const options = { stdout: "./x/y/o", redirectErrorStream: true, onReadLine: (line) => lines.push(line) };
  expect((await texts(await sh("ls; echo e >&2", options)))["x/y/o"]).toBe("in.txt\ne\n");
  expect(lines).toEqual(["in.txt", "e"]);
});

test("stdout is never placed through a link", async () => {
  const outcome = await sh('ln -s "$R" x', { stdout: "x/escaped", env: { R: root } });
  expect(outcome.error.message).toMatch(/stdout cannot go to/);
  expect(fs.existsSync(join(root, "escaped"))).toBe(false);
});

test("listeners get each line in the given encoding, also through /dev/stderr", async () => {
  const [out, err] = [[], []];
  const onReadLine = async (line) => out.push(await line);
  const options = { encoding: "latin1", onReadLine, onReadErrorLine: (line) => err.push(line) };
  await texts(
    await sh(String.raw`seq 30000; printf 'caf\351' > /dev/stdout; echo 1 >/dev/stderr; echo 2 >/dev/stderr`, options),
  );
  expect(out).toEqual([...Array.from({ length: 30000 }, (_, n) => `${n + 1}`), "café"]);
  expect(err).toEqual(["1", "2"]);
});

test("a listener that throws stops the program and fails the task with its own error", async () => {
  const error = new RangeError("bad line");
  expect((await sh("yes", { onReadLine: () => Promise.reject(error) })).error).toEqual(error);
  expect((await sh("echo next")).record.stdout).toBe("next\n");
});

test("the record has the declared environment alone", async () => {
  vi.stubEnv("INHERITED", "i");
  const { record } = await sh('echo "$INHERITED$OWN"', { env: { OWN: "o" } });
  vi.unstubAllEnvs();
  expect([record.stdout, record.env]).toEqual(["io\n", { OWN: "o" }]);
});

test("a file that filterFiles drops is not stored, and extraInfo sees the input's", async () => {
  const filterFiles = async (file) => file.name === "k" && (await file.text()) === "1\n";
  const outcome = await sh("mkdir d; echo 1 > d/k; echo dropped > k", {
    filterFiles,
    extraInfo: async (i) => ({ was: i.v }),
  });
  expect(await texts(outcome)).toEqual({ "d/k": "1\n" });
  expect(outcome.group.extraInfo).toEqual({ was: input.extraInfo.v });
  const isStored = (text) => hasContent(join(home, "repository.git"), contentIdOfBytes(Buffer.from(text)));
  expect(["1\n", "dropped\n"].map(isStored)).toEqual([true, false]);
});

test("shared files are there for the program, and in the output only if it changed them", async () => {
  const shared = await FileGroup.of({ "ref/a": "A", b: "B", "in.txt": "b\na\n" });
  const outcome = await sh("cat ref/a b > out; printf C > b", { with: from(shared) });
  expect(await texts(outcome)).toEqual({ "in.txt": "b\na\n", out: "AB", b: "C" });
  expect(await shared.file("b").text()).toBe("B");
});

test("stdout does not replace a file that the program wrote", async () => {
  expect((await sh("sort in.txt > out", { stdout: "out" })).error.message).toMatch(/wrote "out" itself/);
});

test("an edit, a removal and a chmod show in the output and nowhere else", async () => {
  const group = await FileGroup.of({ edit: "111", gone: "2", mode: "3" });
  const outcome = await sh("printf 999 > edit; rm gone; chmod 500 mode", {}, { group });
  expect(await texts(outcome)).toEqual({ edit: "999", mode: "3" });
  expect(describeGroup(outcome.group).entries[1].mode).toBe(0o500);
  expect(await texts(await sh("true", {}, { group }))).toEqual({ edit: "111", gone: "2", mode: "3" });
});

test("a large external file stays external until it is rewritten, even at once and with its mtime set back", async () => {
  const external = join(root, "big");
  fs.writeFileSync(external, Buffer.alloc(5 << 20, "a"));
  const entry = { path: "big", mode: 0o644, external, ...(await contentIdOfFile(external)) };
  const [group] = await common.fileGroup([FileGroupTemplate.ofFile(external, { store: false })]).collect();
  for (const code of ["cat big > /dev/null", "touch big"]) {
    expect(describeGroup((await sh(code, {}, { group })).group).entries).toMatchObject([entry]);
  }
  const rewritten = await sh("touch -r big t; printf b 1<> big; touch -r t big; rm t", {}, { group });
  expect(describeGroup(rewritten.group).entries[0].external).toBeUndefined();
  expect((await texts(rewritten)).big.slice(0, 2)).toBe("ba");
  expect((await contentIdOfFile(external)).contentId).toBe(entry.contentId);
});

test("what a group cannot hold is left out and reported", async () => {
  const outcome =
    await sh(`rm in.txt; mkdir -p empty a/b .git; : > a/b/zero; : > .git/HEAD; echo x > tool; chmod 755 tool
    ln -s . self; ln -s tool link; mkfifo pipe; chmod 000 a`);
  expect(describeGroup(outcome.group).entries).toMatchObject([
    { path: "a/b/zero", size: 0 },
    { path: "link", mode: 0o755, size: 2 },
    { path: "tool", mode: 0o755 },
  ]);
  expect(outcome.record.leftOut).toEqual([
    ".git: git reserves this name",
    "pipe: a named pipe",
    "self: a symbolic link to a folder that holds it",
  ]);
});

test.runIf(onLinux)("a name that is not UTF-8 fails the task, unless the output does not want it", async () => {
  const script = String.raw`: > "$(printf 'caf\351')"`;
  expect((await sh(script)).error.message).toMatch(/cannot hold "caf\uFFFD": its name is not UTF-8/);
  expect((await sh(script, { outputs: ["in.txt"] })).kind).toBe("succeeded");
  expect((await sh(script, { filterFiles: ({ name }) => name === "in.txt" })).kind).toBe("succeeded");
});

test("a failure has the command, the status and the end of stderr", async () => {
  const { error } = await sh("seq 9000 >&2; exit 3");
  expect(error).toBeInstanceOf(ProgramError);
  expect(error).toMatchObject({ command: ["sh", "-c", "seq 9000 >&2; exit 3"], exitCode: 3, timedOut: false });
  expect(error.stderr).toMatch(/^(\d{4}\n)+9000\n$/);
  expect(error.message).toMatch(/exited with status 3\n.*stderr: 9000\n/s);
  expect((await sh("exit 3", { successCodes: [3] })).kind).toBe("succeeded");
  expect((await sh("echo e >&2; false", { redirectErrorStream: true, stdout: "o" })).error.stderr).toBe("e\n");
});

test("a program that is killed halfway passes nothing on", async () => {
  const outcome = await sh("echo half > out; kill -9 $$");
  expect(outcome).toMatchObject({ kind: "failed", error: { signal: "SIGKILL", exitCode: null } });
  expect(outcome).not.toHaveProperty("group");
});

test("arguments that are too long are an error that says so", async () => {
  expect((await sh(`: ${"a".repeat(3 << 20)}`)).error.message).toMatch(/arguments are too long/);
});

test("a child that holds nothing of the task's ends with the script", async () => {
  const { kind, record } = await sh("sleep 600 >/dev/null 2>&1 & echo $!");
  expect(kind).toBe("succeeded");
  await expectEnded(record.stdout);
});

test.runIf(onLinux)("a child in a process group of its own ends with the script", async () => {
  await expectEnded((await sh("timeout 600 sleep 600 >/dev/null 2>&1 & echo $!")).record.stdout);
});

test.each(["trap '' TERM", "trap 'exit 0' TERM"])("a timeout ends the whole group, despite %s", async (trap) => {
  const { error, record } = await sh(`${trap}; sleep 600 & echo $!; wait`, { timeoutMs: 500 });
  expect(error).toMatchObject({ timedOut: true, message: expect.stringContaining("timed out after 500 ms") });
  await expectEnded(record.stdout);
});

test("a cancelled task ends its children, and no later program starts", async () => {
  const controller = new AbortController();
  const ctx = await open({ signal: controller.signal });
  const pids = [];
  const onReadLine = (line) => pids.push(line) && controller.abort();
  expect((await sh("sleep 600 & echo $!; wait", { onReadLine }, { ctx })).error.name).toBe("AbortError");
  await expectEnded(pids[0]);
  expect(await sh("true", {}, { ctx })).toMatchObject({ error: { name: "AbortError" }, record: undefined });
  await ctx.stop();
});

test("200 MB of output, bytes that are not UTF-8 and a read of stdin leave a small record", async () => {
  const { record } = await sh(String.raw`cat; echo first; head -c 200000000 /dev/zero; printf '\n\377last\n'`);
  expect(record.stdout).toBe("first\n[200000001 characters left out]\n\uFFFDlast\n");
});

test.runIf(onLinux)("CPU time and peak memory belong to each program, when several run at once", async () => {
  const code = `const held = Buffer.alloc(200e6, 1); while (process.cpuUsage().user < 3e5) held.indexOf(2);
    setTimeout(() => held.length, 700)`;
  const [busy, lazy] = await Promise.all([
    sh('"$NODE" -e "$CODE"; true', { env: { NODE: process.execPath, CODE: code } }),
    sh("sleep 1"),
  ]);
  expect(busy.record.cpuMs).toBeGreaterThanOrEqual(280);
  expect(busy.record.peakMemoryBytes).toBeGreaterThan(200e6);
  expect(lazy.record.cpuMs).toBeLessThan(100);
  expect(lazy.record.peakMemoryBytes).toBeLessThan(20e6);
});

/** Runs one step on several groups, one after another, and gives the folder that each job's directory was in. */
async function foldersOf(count, code) {
  const groups = common.parallelize(Array(count).fill(input), 1);
  const made = await groups.runCommand(["sh", "-c", `pwd > at; ${code}`], { cpus: 4, env: { R: root } }).collect();
  return Promise.all(made.map(async (group) => dirname(await group.file("at").text())));
}

test("a step starts on disk, and one with a large output stays there", async () => {
  expect(await foldersOf(4, "head -c 5000000 /dev/zero > out")).toEqual(Array(4).fill(jobsFolder));
});

test("a light step moves to tmpfs, and starts again on disk when memory runs short", async ({ skip }) => {
  const probe = makeJobDirectory(jobsFolder, "memory");
  fs.rmdirSync(probe.path);
  if (probe.medium === "disk") skip("This machine has no tmpfs with room that may hold programs.");
  const running = foldersOf(10, 'case "$PWD" in /dev/shm/*) touch "$R/moved"; sleep 600;; esac');
  await vi.waitUntil(() => fs.existsSync(join(root, "moved")), 30_000);
  const memory = vi.spyOn(process, "availableMemory").mockReturnValue(0);
  expect(await running.finally(() => memory.mockRestore())).toEqual(Array(10).fill(jobsFolder));
  expect(fs.readdirSync(dirname(probe.path))).toEqual([]);
});

test("removeJobDirectories finds a crashed run's directories in memory and on disk", async () => {
  const crashed = join(root, "crashed");
  const folders = ["memory", "disk"].map((medium) => makeJobDirectory(crashed, medium).path);
  expect(folders.map(fs.existsSync)).toEqual([true, true]);
  await removeJobDirectories(crashed);
  expect(folders.map(dirname).map(fs.existsSync)).toEqual([false, false]);
});

test("a lost spawner fails its task alone, and its program ends", async () => {
  const { error, record } = await sh("echo $$; sleep 0.5; kill -9 $PPID; sleep 600");
  expect(error.message).toMatch(/could not run: the process that runs it ended/);
  await expectEnded(record.stdout);
  expect((await sh("true")).kind).toBe("succeeded");
});

function startDriver(code) {
  const source = `import { createContext } from ${JSON.stringify(entryPath("index"))};
    process.on("SIGINT", () => {});
    const ctx = await createContext({ home: "driver", master: "local[1]" });
    await ctx.parallelize([], 1).pipe(["sh", "-c", ${JSON.stringify(code)}]).count();
    await ctx.stop();
    console.log("succeeded");`;
  const script = join(root, "driver.mjs");
  fs.writeFileSync(script, source);
  const loader = entryArguments("index").slice(0, -1);
  return spawn(process.execPath, [...loader, script], { detached: true, cwd: root });
}
const pidsIn = (name) =>
  vi.waitFor(() => fs.readFileSync(join(root, name), "utf8").trim().split(" "), { timeout: 60_000 });

test("when the driver is killed, its spawner and programs end too", async () => {
  const driver = startDriver("sleep 600 & echo $PPID $$ $! > p; mv p killed; wait");
  const pids = await pidsIn("killed");
  expect(pids.map(isRunning)).toEqual([true, true, true]);
  driver.kill("SIGKILL");
  for (const pid of pids) await expectEnded(pid);
});

test("Ctrl-C reaches the driver alone, and an idle spawner neither holds nor outlives it", async () => {
  const driver = startDriver("echo $PPID > p; mv p interrupted; sleep 1");
  const printed = once(driver.stdout, "data");
  const exited = once(driver, "exit");
  const [spawner] = await pidsIn("interrupted");
  process.kill(-driver.pid, "SIGINT");
  expect([String(await printed), await exited]).toEqual(["succeeded\n", [0, null]]);
  await expectEnded(spawner);
});

const pipe = (command, lines, env) => common.parallelize(lines, 1).pipe(command, { env }).collect();

test("pipe passes lines through, and gives a string to no shell", async () => {
  const lines = Array.from({ length: 50_000 }, (_, n) => (n % 7 ? `é${n}` : ""));
  expect(await pipe("cat", lines)).toEqual(lines);
  expect(await pipe("head -n 2", lines)).toEqual(["", "é1"]);
  expect(await pipe("cat", [])).toEqual([]);
  expect(await pipe(" echo  a  b $HOME > x", [])).toEqual(["a b $HOME > x"]);
  await expect(async () => pipe("grep -v 'a'", ["a"])).rejects.toThrow("Give a list of words");
});

test("pipe has the lines that a child prints after the program has ended", async () => {
  expect(await pipe(["bash", "-c", "cat > >(sleep 0.3; sort)"], ["b", "a"])).toEqual(["a", "b"]);
});

test("pipe finds a script, and reports a missing or failing program", async () => {
  fs.writeFileSync(join(scriptDir, "tag.sh"), '#!/bin/sh\nsed "s/^/$T/"\n', { mode: 0o755 });
  expect(await pipe("tag.sh", ["a"], { T: "t" })).toEqual(["ta"]);
  await expect(pipe("no-such-tool", [])).rejects.toThrow(/not found on PATH/);
  await expect(pipe(["sh", "-c", "exit 4"], ["a"])).rejects.toMatchObject({ errors: [{ cause: { exitCode: 4 } }] });
});
