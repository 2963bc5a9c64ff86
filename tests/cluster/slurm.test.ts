import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, type TestContext, test } from "vitest";
import { workflowText } from "../cli/workflow-text.ts";
import { needPrograms, needRoot } from "../support/needs.ts";
import { builtPackage, project, rastro, rastroJson, startRastro } from "../support/product.ts";
import { eventually, slurmCluster } from "./slurm.test-support.ts";

const slurm = slurmCluster();

/** `wait NAME` holds a program until the test opens that gate. `texts` gives each group's out.txt. */
const top = `
  const groups = async (ctx, ...names) =>
    ctx.parallelize(await Promise.all(names.map((name) => FileGroup.of({ "in.txt": name }, { name, extraInfo: { name } }))));
  const sh = (script) => ["bash", "-c", 'wait() { until [ -e "$GATES/$1.gate" ]; do sleep 0.5; done; }; ' + script];
  const gated = { observe: { ignore: ["*.gate"] } };
  const texts = async (made) => Promise.all((await made.collect()).map((group) => group.file("out.txt").text()));`;

async function lab(context: TestContext, body: string, files = {}, cluster = slurm) {
  await cluster.need(context);
  const cwd = project({ "w.ts": workflowText(body, { top }), ...files });
  const options = { cwd, env: { ...cluster.env, GATES: cwd } };
  const args = ["run", "w.ts", "--executor", "slurm"];
  return {
    cwd,
    options,
    open: (name: string) => writeFileSync(join(cwd, `${name}.gate`), ""),
    run: (status: number, ...more: string[]) => rastroJson([...args, ...more], { ...options, status }),
    start(...more: string[]) {
      const run = startRastro([...args, "--json", ...more], options);
      context.onTestFinished(() => void run.child.kill("SIGKILL"));
      return { ...run, report: async () => JSON.parse((await run.ended).stdout) };
    },
    tasks: (step: string) =>
      rastroJson(["sql", `select * from rastro_tasks where step = '${step}' order by 1`], options),
  };
}

const messages = ({ errors }) => errors.map(({ message }) => message).join("\n");

describe.concurrent("on a cluster that is well", () => {
  test("a job that passes its time limit says so, whether Rastro or Slurm ends it", async (context) => {
    const { start } = await lab(
      context,
      `return texts((await groups(ctx, "ours", "slurms")).runCommand(({ name }) =>
        ({ command: ["sleep", "600"], timeoutMs: name === "ours" ? 300 : 3_600_000 })).setName("slow"));`,
    );
    const run = start("--keep-going");
    await slurm.reach("slow", "FAILED");
    const [id] = await slurm.reach("slow", "RUNNING");
    await slurm.command("scontrol", "update", `JobId=${id}`, "EndTime=now+5");
    const said = messages(await run.report());
    expect(said).toContain("timed out after 300 ms");
    expect(said).toContain("reached the time limit of 60 min. Raise timeoutMs.");
  });

  test("jobs go out as one array, get what a local program gets, and are on record with their ids", async (context) => {
    const { run, tasks, options } = await lab(
      context,
      `const odd = "a 'b' \\"c\\" $(d) \`e\`\\n%j";
      return texts((await groups(ctx, "a", "b", "c")).runCommand(
        sh('cat; echo " $1|$ODD|$RASTRO_CPUS|$RASTRO_MEMORY_MB|$(printenv odd.name)"; echo note >&2').concat("sh", odd),
        { stdin: "in.txt", stdout: "out.txt", env: { ODD: odd, "odd.name": "x" }, cpus: 2, memory: "100M" }).setName("plain"));`,
    );
    const odd = "a 'b' \"c\" $(d) `e`\n%j";
    const { result } = await run(0);
    expect(result).toEqual([..."abc"].map((name) => `${name} ${odd}|${odd}|2|100|x\n`));
    const ids = (await slurm.jobs("plain")).map(({ id }) => id).sort();
    expect(new Set(ids.map((id) => id.split("_")[0])).size).toBe(1);
    const recorded = await tasks("plain");
    expect(recorded.map(({ job_id }) => job_id).sort()).toEqual(ids);
    expect(recorded[0]).toMatchObject({ host: "node1", queued_ms: expect.any(Number), stderr: "note\n" });

    const portable = { ...options, env: { ...options.env, RASTRO_LAUNCHER: "portable" } };
    expect((await rastroJson(["run", "w.ts", "--executor", "slurm"], portable)).result).toEqual(result);
  });

  test.for(["native", "portable"])("a job waits for its children, with the %s launcher", async (kind, context) => {
    const { options } = await lab(
      context,
      `const late = await texts((await groups(ctx, "a")).runCommand(sh("cp in.txt >(sleep 1; cat > out.txt)")));
      const stalling = { env: { RASTRO_CHILD_IDLE_SECONDS: "0.5" } };
      const stalled = (await groups(ctx, "b")).runCommand(sh("sleep 600 > out.txt &"), stalling);
      return [late, await stalled.count().catch((error) => error.message)];`,
    );
    const env = { ...options.env, RASTRO_LAUNCHER: kind === "portable" ? kind : "" };
    const { result } = await rastroJson(["run", "w.ts", "--executor", "slurm"], { ...options, env });
    expect(result).toEqual([["a"], expect.stringMatching(/child sleep .* the file out.txt open, made no progress/)]);
  });

  test("a job over its memory is told so, and its retry gets more", async (context) => {
    const { run, tasks } = await lab(
      context,
      `const hog = 'head -c 120M /dev/zero | tr "\\\\0" x | (tail -n 1 | sleep $((RASTRO_MEMORY_MB < 100 ? 60 : 1)))';
      return texts((await groups(ctx, "a")).runCommand(sh(hog + "; echo $RASTRO_MEMORY_MB > out.txt"),
        { memory: (attempt) => attempt === 1 ? "40M" : "400M", retries: 1 }).setName("hog"));`,
    );
    expect((await run(0)).result).toEqual(["400\n"]);
    const [first, second] = await tasks("hog");
    expect(first.error).toContain("ran out of memory: it used more than the 40M that it asked for");
    expect(second.status).toBe("succeeded");
  });

  test("a job that is cancelled from outside fails though its program exits with 0, and --resume runs it alone", async (context) => {
    const { start, run, open } = await lab(
      context,
      `return texts((await groups(ctx, "a", "b")).runCommand(
        sh('trap "exit 0" TERM; cp in.txt out.txt; grep -q a in.txt || wait go'), gated).setName("outside"));`,
    );
    const first = start();
    await slurm.reach("outside", "COMPLETED");
    const [id] = await slurm.reach("outside", "RUNNING");
    await slurm.command("scancel", id);
    expect(messages(await first.report())).toMatch(
      new RegExp(`was cancelled from outside Rastro.*Slurm job ${id} on node1`, "s"),
    );
    open("go");
    expect((await run(0, "--resume")).result).toEqual(["a", "b"]);
    expect(await slurm.jobs("outside")).toHaveLength(3);
  });

  test("a refusal gives Slurm's words, and a failure takes back the jobs that still wait", async (context) => {
    const { run } = await lab(
      context,
      `const slurm = (name) => params.refuse ? { partition: "nowhere" } : { args: name === "late" ? ["--begin=now+1hour"] : [] };
      return texts((await groups(ctx, "early", "late")).runCommand(({ name }) =>
        ({ command: sh("echo broken >&2; exit 7"), slurm: slurm(name) })).setName("broken"));`,
    );
    expect(messages(await run(1, "--param", "refuse=yes"))).toMatch(
      /was refused by Slurm: .*invalid partition.*nowhere/,
    );
    const { errors } = await run(1);
    expect(errors).toMatchObject([{ message: expect.stringMatching(/exited with status 7.*stderr: broken/s) }]);
    expect((await slurm.jobs("broken")).map(({ state }) => state).sort()).toEqual(["CANCELLED", "FAILED"]);
  });

  test("a profile caps the jobs and gives them their resources, and Ctrl-C cancels them", async (context) => {
    const profile =
      "maxJobs: 3\nsteps:\n  cap*: { cpus: 2, memory: 50M, timeout: 2h, slurm: { args: [--comment=hi] } }\n";
    const { start, cwd } = await lab(
      context,
      `return texts((await groups(ctx, ..."abcdefgh")).runCommand(sh("wait never"), { cpus: 1 }).setName("capped"));`,
      { "site.yaml": profile },
    );
    const run = start("--profile", "site.yaml");
    const [id] = await slurm.reach("capped", "RUNNING", 3);
    expect(await slurm.command("squeue", "--noheader", `--jobs=${id}`, "--format=%c %m %l %k")).toBe(
      "2 50M 2:00:00 hi",
    );
    run.child.kill("SIGINT");
    expect((await run.ended).status).toBe(130);
    await slurm.reach("capped", "CANCELLED", 3);
    expect(await slurm.jobs("capped")).toHaveLength(3);
    expect(readdirSync(join(cwd, ".rastro/work"))).toEqual([]);
  });

  test("after the driver is killed, twice, --resume takes over finished, running and waiting jobs", async (context) => {
    const { start, open, options, cwd } = await lab(
      context,
      `const big = await FileGroup.of({ "ref.bin": Buffer.alloc(12 << 20, "r") });
      return texts((await groups(ctx, "ended", "running", "waiting")).runCommand(({ name }) => ({
        command: sh('wait $(cat in.txt); mv ref.bin moved.bin; cat in.txt; wc -c < moved.bin'),
        slurm: { args: name === "waiting" ? ["--hold"] : [] },
      }), { ...gated, stdout: "out.txt", with: ctx.parallelize([big]) }).setName("orphan"));`,
    );
    const first = start();
    await slurm.reach("orphan", "RUNNING", 2);
    const [held] = await slurm.reach("orphan", "PENDING");
    first.child.kill("SIGKILL");
    await first.ended;
    expect(await rastroJson(["runs"], options)).toMatchObject([{ status: "crashed" }]);
    const second = start("--resume");
    await eventually(() => second.output.stderr.includes("Taking over the Slurm jobs"));
    second.child.kill("SIGKILL");
    await second.ended;
    open("ended");
    await slurm.reach("orphan", "COMPLETED");

    const third = start("--resume");
    await eventually(() => third.output.stderr.includes("Taking over the Slurm jobs"));
    await slurm.command("scontrol", "release", held);
    open("running");
    open("waiting");
    expect((await third.report()).result).toEqual(
      ["ended", "running", "waiting"].map((name) => `${name}${12 << 20}\n`),
    );
    expect(await slurm.jobs("orphan")).toHaveLength(3);
    expect(await rastroJson(["verify"], options)).toMatchObject({ ok: true });
    expect(readdirSync(join(cwd, ".rastro/work"))).toEqual([]);
  });

  test("a killed run's job runs again if a file, variable or tool of its has changed, and rm cancels the rest", async (context) => {
    const { start, open, options, cwd } = await lab(
      context,
      `const scripts = { file: "cat $GATES/ref.txt", variable: "echo $GENOME", tool: "aligner", same: "echo same", never: "wait never" };
      return texts((await groups(ctx, ...Object.keys(scripts).slice(0, params.all ? 5 : 4))).runCommand(
        ({ name }) => ({ command: sh(scripts[name] + "; wait go") }), { ...gated, stdout: "out.txt" }).setName("stale"));`,
      { "ref.txt": "old\n", "old/aligner": "#!/bin/sh\necho old", "new/aligner": "#!/bin/sh\necho new" },
    );
    const login = (name: string) =>
      Object.assign(options.env, { GENOME: name, SSH_TTY: name, PATH: `${cwd}/${name}:${process.env.PATH}` });
    login("old");
    const killed = start("--param", "all=yes");
    await slurm.reach("stale", "RUNNING", 5);
    killed.child.kill("SIGKILL");
    open("go");
    await slurm.reach("stale", "COMPLETED", 4);
    writeFileSync(join(cwd, "ref.txt"), "new\n");
    login("new");
    const [{ runId }] = await rastroJson(["runs"], options);
    const resumed = start("--resume");
    expect((await resumed.report()).result).toEqual(["new\n", "new\n", "new\n", "same\n"]);
    expect(await slurm.jobs("stale")).toHaveLength(5 + 3);
    expect(resumed.output.stderr).toContain(`"rastro rm ${runId}" cancels them`);
    await rastroJson(["rm", runId], options);
    await slurm.reach("stale", "CANCELLED");
    expect(readdirSync(join(cwd, ".rastro/work"))).toEqual([]);
    expect((await rastroJson(["run", "w.ts", "--resume"], options)).steps.at(-1).reused).toBe(4);
  });

  test("a driver that sees the disk late loses no file, and one whose disk the nodes lack is told so", async (context) => {
    needRoot(context);
    needPrograms(context, "bindfs");
    const { cwd, options } = await lab(
      context,
      `const made = (await groups(ctx, "a")).runCommand(sh("sleep 1; echo more >> in.txt; mkdir d; cp in.txt d/out.txt")).setName("late");
      return Promise.all((await made.collect())[0].files.map(async (file) => [file.path, await file.text()]));`,
      { "home/.keep": "" },
    );
    const behind = async (mount: string, disk: string) => {
      const main = join(builtPackage(), "dist/cli/main.entry.js");
      const script = `${mount}; trap "umount --lazy home" EXIT; "$@" run w.ts --executor slurm --home home --json > report`;
      const env = { ...process.env, ...options.env, RASTRO_DISK: disk };
      await once(
        spawn("unshare", ["--mount", "sh", "-ec", script, "sh", process.execPath, main], { cwd, env }),
        "exit",
      );
      return JSON.parse(readFileSync(join(cwd, "report"), "utf8"));
    };
    const lagging = await behind(
      "bindfs -o nonempty,attr_timeout=6,entry_timeout=6,negative_timeout=6 home home",
      "network",
    );
    expect(lagging.result).toEqual([
      ["d/out.txt", "amore\n"],
      ["in.txt", "amore\n"],
    ]);
    expect(messages(await behind("mount -t tmpfs none home", "local"))).toMatch(
      /did not start. The nodes must see .* on a shared disk/,
    );
  });
});

describe("on a cluster in trouble", () => {
  test("a run rides out a restart of the controller, in which one step ends and the next is submitted", async (context) => {
    const { start, open } = await lab(
      context,
      `return texts((await groups(ctx, "a", "b")).runCommand(sh("wait go"), gated).setName("before")
        .runCommand(["cp", "in.txt", "out.txt"]).setName("after"));`,
    );
    const run = start();
    await slurm.reach("before", "RUNNING", 2);
    await slurm.script("stop-controller");
    open("go");
    await eventually(() => /Slurm does not answer.*keeps trying/.test(run.output.stderr));
    await slurm.script("start");
    expect((await run.report()).result).toEqual(["a", "b"]);
    expect([await slurm.jobs("before"), await slurm.jobs("after")].map(({ length }) => length)).toEqual([2, 2]);
  });

  test("preemption and a failed node each have their message, and retries mend both", async (context) => {
    const { start, open, tasks } = await lab(
      context,
      `return texts((await groups(ctx, "a")).runCommand(sh("wait go; cp in.txt out.txt"), { ...gated, retries: 2 }).setName("unlucky"));`,
    );
    const run = start();
    await slurm.reach("unlucky", "RUNNING");
    await slurm.command("sbatch", "--partition=urgent", "--exclusive", "--output=/dev/null", "--wrap=true");
    await slurm.reach("unlucky", "PREEMPTED");
    await slurm.reach("unlucky", "RUNNING");
    await slurm.command("scontrol", "update", "NodeName=node1", "State=DOWN", "Reason=test");
    // The node may come back by itself, so the third job need not be seen waiting.
    await eventually(async () => (await slurm.jobs("unlucky")).length === 3);
    open("go");
    await slurm.command("scontrol", "update", "NodeName=node1", "State=IDLE").catch(() => {});
    expect((await run.report()).result).toEqual(["a"]);
    expect((await tasks("unlucky")).map(({ error }) => error)).toEqual([
      expect.stringContaining("was preempted by a job of higher priority"),
      expect.stringContaining("was lost, because its node failed"),
      null,
    ]);
  });
});

describe("on a cluster with accounts", () => {
  const accounted = slurmCluster("--accounting");

  test("a limit on queued jobs is waited out, and sacct tells of a job that the controller has forgotten", async (context) => {
    const { run, start } = await lab(
      context,
      `return texts((await groups(ctx, ...params.names)).runCommand(["cp", "in.txt", "out.txt"],
        { slurm: { args: params.names === "h" ? ["--hold"] : [] } }).setName("counted"));`,
      {},
      accounted,
    );
    const restart = async (meanwhile: () => void) => {
      await accounted.script("stop-controller");
      meanwhile();
      await accounted.script("start");
    };
    await accounted.command("sacctmgr", "--immediate", "modify", "qos", "normal", "set", "MaxSubmitJobsPerUser=2");
    await accounted
      .command("sacctmgr", "--immediate", "add", "user", String(execFileSync("whoami")).trim(), "account=root")
      .catch(() => {});
    await restart(() => appendFileSync(accounted.env.SLURM_CONF, "AccountingStorageEnforce=limits,qos\n"));
    await expect(accounted.command("sbatch", "--array=0-2", "--wrap=true")).rejects.toThrow("MaxSubmit");
    expect((await run(0, "--param", "names=abcd")).result).toEqual([..."abcd"]);
    expect(await accounted.jobs("counted")).toHaveLength(4);

    const held = start("--param", "names=h");
    const [id] = await accounted.reach("counted", "PENDING");
    await eventually(() => held.output.stderr.includes("waiting may not mend: JobHeldUser"));
    held.child.kill("SIGSTOP");
    await accounted.command("scancel", id);
    await eventually(async () => (await accounted.command("sacct", "--jobs", id)).includes("CANCELLED"));
    await restart(() => {
      for (const name of ["job_state", "job_state.old"]) rmSync(join(accounted.data, "state", name), { force: true });
    });
    held.child.kill("SIGCONT");
    expect(await accounted.jobs("counted")).toEqual([]);
    expect(messages(await held.report())).toContain("was cancelled from outside Rastro, by scancel");
  });
});

test("without Slurm's commands, nothing starts", async () => {
  const cwd = project({ "w.ts": workflowText("return 1;") });
  const { status, stderr } = await rastro(["run", "w.ts", "--executor", "slurm"], { cwd, env: { PATH: cwd } });
  expect([status, stderr]).toEqual([
    2,
    expect.stringContaining("The executor slurm needs sbatch, squeue, scancel on PATH"),
  ]);
  expect(existsSync(join(cwd, ".rastro"))).toBe(false);
});
