import { execFile, execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test, vi } from "vitest";
import { workflowText } from "../cli/workflow-text.ts";
import { needCondaPackage, needPrograms, needRoot, repositoryRoot } from "../support/needs.ts";
import { builtPackage, project, rastroJson, startRastro } from "../support/product.ts";

const patience = { timeout: 60_000, interval: 50 };
const files = {
  "a.txt": "a\n",
  "boot-id": `${randomUUID()}\n`,
  "w.ts": workflowText(`
    const wait = 'touch "$1.started"; until [ -e "$1" ]; do sleep 0.2; done; head -c 900000 /dev/urandom > made';
    const gate = process.cwd() + "/" + (params.gate ?? "a.txt");
    return ctx.fileGroup(FileGroupTemplate.ofFile("a.txt"))
      .runCommand(["sh", "-c", wait, "sh", gate]).setName("wait").count();`),
};

/** Runs a script in mounts of its own, where `rastro` is the built product with --json. */
async function inShell(cwd: string, script: string, env = {}) {
  const main = join(builtPackage(), "dist/cli/main.entry.js");
  const text = `rastro() { $AS "$NODE" "$MAIN" "$@" --json; }\n${script}`;
  const options = { cwd, env: { PATH: process.env.PATH, HOME: cwd, NODE: process.execPath, MAIN: main, ...env } };
  return promisify(execFile)("unshare", ["--mount", "--uts", "bash", "-ec", text], options);
}

const otherHost = "hostname other; mount --bind boot-id /proc/sys/kernel/random/boot_id";
const statuses = ({ stdout }) => JSON.parse(stdout).map(({ status }) => status);

async function waitingRun(cwd: string, gate: string, env = {}) {
  const run = startRastro(["run", "w.ts", "--param", `gate=${gate}`], { cwd, env });
  onTestFinished(() => void run.child.kill("SIGKILL"));
  await vi.waitUntil(() => existsSync(join(cwd, `${gate}.started`)), patience);
  return run;
}

test("no container and no other host clears a live run, and a container clears a killed one", async (context) => {
  needRoot(context);
  const cwd = project(files);
  const workspaces = () => readdirSync(join(cwd, ".rastro/work"));
  const container = { AS: "unshare --pid --fork --mount-proc" };
  const run = await waitingRun(cwd, "never");
  expect(statuses(await inShell(cwd, "rastro runs", container))).toEqual(["running"]);
  expect(statuses(await inShell(cwd, `${otherHost}; rastro runs`))).toEqual(["running"]);
  // A twin has this host's name, and another kernel.
  await inShell(cwd, `${otherHost}; hostname "$NAME"; rastro runs`, { NAME: String(execFileSync("hostname")).trim() });
  expect(workspaces()).toHaveLength(1);

  run.child.kill("SIGKILL");
  await run.ended;
  await inShell(cwd, "rastro runs", container);
  expect(workspaces()).toEqual([]);
});

test("a colleague asks a home that is not theirs, before and during a run, and leaves nothing in it", async (context) => {
  needRoot(context);
  const cwd = project(files);
  const { runId } = await rastroJson(["run", "w.ts"], { cwd });
  const listing = () => readdirSync(join(cwd, ".rastro"), { recursive: true }).sort();
  const before = listing();
  const readOnly = "mount --bind -o ro .rastro .rastro";
  const { stdout } = await inShell(
    cwd,
    `${readOnly}; rastro sql "select count(*) n from wait"; rastro verify; rastro rm ${runId} || true`,
  );
  expect(stdout).toMatch(/"n": ?1.*"ok": ?true.*You may read the .* but not change it/s);
  expect(listing()).toEqual(before);

  await waitingRun(cwd, "never");
  expect(statuses(await inShell(cwd, `${readOnly}; rastro runs`))).toEqual(["running", "succeeded"]);
});

test("a home of the first format is read where it cannot be written", async (context) => {
  needRoot(context);
  const cwd = project();
  execFileSync("tar", ["-xf", join(repositoryRoot, "tests/formats/homes/1.tar.gz")], { cwd });
  const store = readdirSync(cwd, { recursive: true }).find((path) => String(path).endsWith("provenance.db"));
  const home = dirname(join(cwd, String(store)));
  expect(statuses(await inShell(cwd, `mount --bind -o ro ${home} ${home}; rastro runs --home ${home}`))).toContain(
    "succeeded",
  );
});

test("on a full disk, questions are answered, and rm and gc free space", async (context) => {
  needRoot(context);
  const cwd = project({
    ...files,
    "large.ts": workflowText(
      "return ctx.parallelize([...Array(40).keys()], 40).map(() => randomBytes(200000)).count();",
      { top: 'import { randomBytes } from "node:crypto";' },
    ),
  });
  const { stdout } = await inShell(
    cwd,
    `mkdir disk; mount -t tmpfs -o size=8m none disk
    fill() { cat /dev/zero >> disk/filling 2> /dev/null || true; }
    rastro run w.ts > /dev/null; rastro run w.ts > /dev/null
    rastro run large.ts > /dev/null && exit 9
    fill; rastro runs > full.json; rastro rm latest > /dev/null
    fill; rastro rm latest > /dev/null
    fill; rastro gc > /dev/null
    df --output=avail -B1 disk | tail -n 1 > free; rastro verify > /dev/null; rastro runs`,
    { RASTRO_HOME: "disk/home" },
  );
  expect(JSON.parse(readFileSync(join(cwd, "full.json"), "utf8"))).toHaveLength(3);
  expect(statuses({ stdout })).toEqual(["succeeded"]);
  expect(Number(readFileSync(join(cwd, "free"), "utf8"))).toBeGreaterThan(800_000);
});

/** Two mounts of one folder share no memory, as two clients of a file server do not. */
function mountTwice(cwd: string, ...options: string[]) {
  for (const name of ["here", "there"]) {
    mkdirSync(join(cwd, name));
    execFileSync("bindfs", [...options, "-o", "direct_io,attr_timeout=0", "server", name], { cwd });
    onTestFinished(() => void execFileSync("umount", ["--lazy", name], { cwd }));
  }
}

test("a home that moves to a network disk leaves WAL, and two hosts use it at once", async (context) => {
  needRoot(context);
  needPrograms(context, "bindfs");
  const cwd = project(files);
  await rastroJson(["run", "w.ts", "--home", "server"], { cwd });
  mountTwice(cwd, "--multithreaded", "--enable-lock-forwarding");
  const run = await waitingRun(cwd, "go", { RASTRO_HOME: "here", RASTRO_DISK: "network" });
  const there = { RASTRO_HOME: "there", RASTRO_DISK: "network" };
  const seen = await inShell(cwd, `${otherHost}; rastro run w.ts > /dev/null; rastro runs`, there);
  expect(statuses(seen)).toEqual(["succeeded", "running", "succeeded"]);
  expect(readdirSync(join(cwd, "server")).filter((name) => /-(wal|shm)$/.test(name))).toEqual([]);
  await inShell(cwd, "touch go");
  expect((await run.ended).status).toBe(0);
  expect(await rastroJson(["verify", "--home", "server"], { cwd })).toMatchObject({ ok: true });
});

test("a disk whose locks stay on each host is found out, and is kept to one host at a time", async (context) => {
  needRoot(context);
  needPrograms(context, "bindfs");
  const cwd = project({ ...files, "server/.keep": "" });
  mountTwice(cwd);
  const run = await waitingRun(cwd, "go", { RASTRO_HOME: "here" });
  const ask = () => inShell(cwd, `${otherHost}; rastro runs --home there`);
  await expect(ask()).rejects.toThrow(/is in use on .*, and the locks of .*there \(fuse.*\) do not reach other hosts/);
  expect(existsSync(join(cwd, "server/provenance.db-wal"))).toBe(false);
  await inShell(cwd, "touch go");
  await run.ended;
  expect(statuses(await ask())).toEqual(["succeeded"]);
});

test("two users share a repository that git made for a group, and a home in a group's folder", async (context) => {
  needRoot(context);
  const cwd = project(files);
  chmodSync(dirname(cwd), 0o755);
  const { stdout } = await inShell(
    cwd,
    `chgrp 4000 .; chmod 2775 .; umask 077
    as() { AS="setpriv --reuid $1 --regid $1 --groups 4000"; }
    as 4001; $AS git init --quiet --bare --shared=group lab.git
    for user in 4001 4002 4001; do as $user; rm -f a.txt.started; rastro run w.ts > /dev/null; done
    as 4002; rastro rm latest > /dev/null; rastro gc --now > /dev/null; rastro verify > /dev/null; rastro runs`,
    { RASTRO_REPOSITORY: "lab.git" },
  );
  expect(statuses({ stdout })).toEqual(["succeeded", "succeeded"]);
});

test("with glibc 2.28, a new Node runs a workflow and a query, and an old one says what to install", async (context) => {
  const glibc = join(needCondaPackage(context, "old-glibc"), "x86_64-conda-linux-gnu/sysroot/lib64");
  const cwd = project({ "w.ts": workflowText('return ctx.parallelize([1, 2]).setName("numbers").count();') });
  const rastro = (name: string, ...args: string[]) => {
    const node = needCondaPackage(context, name);
    const loader = ["--library-path", `${glibc}:${node}/lib`, join(node, "bin/node")];
    const main = join(builtPackage(), "dist/cli/main.entry.js");
    return promisify(execFile)(join(glibc, "ld-2.28.so"), [...loader, main, ...args, "--json"], { cwd });
  };
  await expect(rastro("node-oldest", "run", "w.ts")).rejects.toThrow(/GLIBC_2\.\d+ not found.*Install Node 24/);
  expect(JSON.parse((await rastro("node-lts", "run", "w.ts")).stdout).result).toBe(2);
  const answer = await rastro("node-lts", "sql", "select sum(value) total from numbers");
  expect([JSON.parse(answer.stdout), answer.stderr]).toEqual([[{ total: 3 }], ""]);
});

test("the newest Node runs a workflow with no warning", async (context) => {
  const node = join(needCondaPackage(context, "node-newest"), "bin/node");
  const main = join(builtPackage(), "dist/cli/main.entry.js");
  const { stderr } = await promisify(execFile)(node, [main, "run", "w.ts"], { cwd: project(files) });
  expect(stderr).toContain("succeeded");
  expect(stderr).not.toMatch(/Warning/);
});
