import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Context, createContext, FileGroup, openProvenance, ProgramError, WorkflowError } from "rastro";
import { afterAll, describe, expect, onTestFinished, type TestContext, test, vi } from "vitest";
import { readText } from "../../runtime/functions/source-files.ts";
import { filesUnder } from "../../runtime/programs/observation/dependencies.ts";
import { examplePath } from "../examples/run-example.ts";
import { checkPlans } from "../plans/check-plans.ts";
import { newKeyspace, onCassandra, skipCassandra } from "../support/cassandra.ts";
import { needPrograms } from "../support/needs.ts";
import { builtPackage, project, rastroJson, startRastro } from "../support/product.ts";
import { conf, hiding, lineIn, needCluster, sparkData, sparkFlags, sparkScript } from "./cluster.ts";
import { lineageOf, storedOf } from "./lineage.ts";
import { checkLostAttempt } from "./lost-attempt.ts";
import { belowWorker, commandsOf, descendants, isRunning } from "./processes.ts";

vi.setConfig({ testTimeout: 400_000 });

/** Spark's own local master with one thread and no retry. It goes through the bridge, and needs just one JVM. */
const ONE_JVM = "local[1,1]";
const SOON = { timeout: 30_000 };

// Starting a Spark application takes longer than most of these tests, so they share one, in this order.
describe("one run on the cluster", () => {
  const home = project();
  const cancelling = new AbortController();
  let shared: Promise<Context> | undefined;
  const onSpark = async (context: TestContext) => {
    const master = await needCluster(context);
    shared ??= createContext({ master, conf, home, signal: cancelling.signal });
    return shared;
  };
  afterAll(async () => {
    await (await shared)?.stop();
  });

  /** Gives the result and the lineage of `step`, for Spark and then for threads. */
  async function both(ctx: Context, work: (ctx: Context) => Promise<unknown>, step: string, from: string[]) {
    const local = await createContext({ master: "local[2]", home });
    onTestFinished(() => local.stop());
    const outcomes = [];
    for (const each of [ctx, local]) {
      const result = await work(each);
      // The shared run has earlier steps, so its step ids differ.
      const text = JSON.stringify(await lineageOf({ home }, each.runId, step, from)).replace(/"id":"\d+:/g, '"id":"');
      outcomes.push({ result, lineage: JSON.parse(text) });
    }
    return outcomes;
  }

  test("word count gives the result and the traces of local[2]", async (context) => {
    const text = (from: number) => Array.from({ length: 60 }, (_, n) => `w${n % 7} é${(from + n) % 5} all`).join("\n");
    const input = project({ "a.txt": text(0), "b.txt": text(3) });
    const count = (ctx: Context) =>
      ctx
        .textFile(input)
        .setName("lines")
        .flatMap((line) => line.split(" "))
        .setName("words")
        .map((word) => [word, 1] as const)
        .reduceByKey((a, b) => a + b, 3)
        .setName("counts")
        .setSchema({ fields: ["word", "count"], row: (pair) => [...pair] })
        .top(3, ([, n]) => n);
    const [spark, local] = await both(await onSpark(context), count, "counts", ["words", "lines"]);
    expect(spark.result).toContainEqual(["all", 120]);
    expect(spark.lineage).toHaveLength(13);
    expect(spark).toEqual(local);
  });

  test("a join that is sorted and zipped gives the result and the traces of local[2]", async (context) => {
    const joinAll = (ctx: Context) => {
      const pairs = (size: number, name: string) =>
        ctx
          .parallelize(
            Array.from({ length: size }, (_, n) => [n % 6, `${name}${n}`] as const),
            3,
          )
          .setName(name);
      const joined = pairs(12, "left").leftOuterJoin(pairs(4, "right")).sortByKey();
      return joined.zip(joined.repartition(3)).setName("joined").collect();
    };
    const [spark, local] = await both(await onSpark(context), joinAll, "joined", ["left", "right"]);
    expect(spark.result).toHaveLength(12);
    expect(spark).toEqual(local);
  });

  test("a sheet's files, merged, read and written as a table, give the traces of local[2]", async (context) => {
    const input = project({ "sheet.csv": "sample,file\nA,1\nB,2\nA,3\n", 1: "1\n", 2: "2\n", 3: "3\n" });
    const countAll = (ctx: Context) => {
      const sheet = ctx.csvFile(join(input, "sheet.csv")).setName("sheet");
      const references = ["a.csv", "b.csv"].map((name) => sheet.filter(({ file }) => file === "2").toFileGroup(name));
      return sheet
        .repartition(2)
        .mapFiles(({ sample, file }) => ({ files: { [`${file}.txt`]: `${input}/${file}` }, extraInfo: { sample } }))
        .setName("lanes")
        .mergeGroups("sample", { partitions: 2 })
        .runShell("(echo sample,n; cat *.txt | xargs -n1 printf '%s,%s\\n' {{sample}}) > n.csv; test -s b.csv", {
          with: references,
          outputs: ["n.csv"],
        })
        .readTable("n.csv")
        .setName("rows")
        .collect();
    };
    const [spark, local] = await both(await onSpark(context), countAll, "rows", ["lanes", "sheet"]);
    expect(spark.result.map(({ sample, n }) => sample + n).sort()).toEqual(["A1", "A3", "B2"]);
    expect(spark).toEqual(local);
  });

  test("a failure keeps its class, fields and element, and Spark does not try it again", async (context) => {
    const ctx = await onSpark(context);
    class SampleError extends RangeError {
      sample = 3;
    }
    const thrown = await ctx
      .parallelize([1, 2, 3, 4], 2)
      .map((n) => {
        if (n === 3) throw new SampleError("too dark");
        return n;
      })
      .setName("throws")
      .count()
      .catch((error) => error);
    expect(thrown).toBeInstanceOf(WorkflowError);
    expect(thrown.errors).toMatchObject([{ step: "throws", element: expect.stringMatching(/:1:0$/) }]);
    expect(thrown.errors[0].cause).toBeInstanceOf(SampleError);
    expect(thrown.errors[0].cause).toMatchObject({ message: "too dark", sample: 3 });
    const { tasks } = await storedOf({ home }, ctx.runId, "throws");
    expect(tasks.filter(({ partition }) => partition === 1)).toMatchObject([{ attempt: 1, status: "failed" }]);

    const groups = ctx.parallelize([await FileGroup.of({ a: "" })]);
    const { errors } = await groups
      .runCommand(["sh", "-c", "seq 20000; echo spoilt | tee tool.log >&2; exit 7"])
      .setName("spoil")
      .count()
      .catch((error) => error);
    expect(errors[0].cause).toBeInstanceOf(ProgramError);
    expect(errors[0].cause).toMatchObject({ exitCode: 7, stderr: expect.stringContaining("spoilt") });
    const provenance = await openProvenance({ home });
    onTestFinished(() => provenance.close());
    const { stdout } = await provenance.logs(ctx.runId, "spoil", "a", { follow: true });
    expect(stdout.split("\n")).toHaveLength(20_001);
    const { dir } = await provenance.checkout(ctx.runId, "spoil", "a", { into: project() });
    expect(readFileSync(join(dir, "tool.log"), "utf8")).toBe("spoilt\n");
  });

  test("an input file that an executor cannot see is named", async (context) => {
    const ctx = await onSpark(context);
    const input = project({ "a.txt": "a\n" });
    const lines = ctx.textFile(join(input, "a.txt"));
    await lines.take(0);
    renameSync(join(input, "a.txt"), join(input, "moved"));
    await expect(lines.count()).rejects.toThrow(/The executor on .* cannot see .*a\.txt/);
  });

  test("a task whose process always dies fails its action, with every attempt in the record", async (context) => {
    const ctx = await onSpark(context);
    const dying = ctx.parallelize([1], 1).setName("doomed");
    await expect(dying.map(() => process.exit(9)).count()).rejects.toThrow(/Node ended with status 9/);
    const { tasks } = await storedOf({ home }, ctx.runId, "doomed");
    expect(tasks.map(({ attempt, status }) => [attempt, status])).toEqual([1, 2, 3, 4].map((n) => [n, "failed"]));
  });

  test("a worker that is killed in mid-run changes neither the result nor the lineage", async (context) => {
    const ctx = await onSpark(context);
    onTestFinished(async () => void (await sparkScript("start")), 200_000);
    await checkLostAttempt(ctx, { home }, async ({ pid, cwd }) => {
      await sparkScript(`kill-${/worker-[12]/.exec(cwd)}`);
      await vi.waitFor(() => expect(isRunning(pid)).toBe(false), SOON);
    });
  });

  test("a cancel ends a running program, and a function that never yields", async (context) => {
    const ctx = await onSpark(context);
    const [program, spinner] = ["program", "spinner"].map((name) => join(project(), name));
    const groups = ctx.parallelize([await FileGroup.of({ a: "" })]);
    const spin = () => {
      writeFileSync(spinner, `${process.pid}\n`);
      for (;;) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
    };
    const ending = Promise.allSettled([
      groups.runCommand(["sh", "-c", 'echo $$ >"$0"; exec sleep 600', program]).setName("sleeps").count(),
      ctx.parallelize([1], 1).map(spin).count(),
    ]);
    const pids = (await Promise.all([lineIn(program), lineIn(spinner)])).map(Number);
    cancelling.abort();
    expect(await ending).toMatchObject(Array(2).fill({ reason: { name: "AbortError" } }));
    await vi.waitFor(() => expect(pids.filter(isRunning)).toEqual([]), SOON);
    expect((await storedOf({ home }, ctx.runId, "sleeps")).tasks).toMatchObject([{ status: "cancelled" }]);
  });
});

test("a random plan gives the results and the lineage of the reference", async (context) => {
  const options = { master: await needCluster(context), conf };
  const seed = Number(process.env.RASTRO_SPARK_SEED ?? 8);
  const runs = Number(process.env.RASTRO_SPARK_PLANS ?? 1);
  const met = await checkPlans({ seed, runs, size: { min: 5, max: 9 }, steps: { min: 20, max: 20 }, options });
  expect(met.size).toBeGreaterThan(10);
});

test("SciPhy gives the result and the traces of local[2]", async (context) => {
  needPrograms(context, "mafft", "readseq", "raxmlHPC");
  // RAxML's threads spin, so two of them must not run side by side.
  const flags = sparkFlags(await needCluster(context), { "spark.cores.max": "1" });
  const cwd = project({ "params.json": JSON.stringify({ models: ["WAG"] }) });
  const outcomes = [];
  for (const master of [flags, ["--master", "local[2]"]]) {
    const args = ["run", examplePath("sciphy"), "--params", "params.json", "--param", `output=out${outcomes.length}`];
    const { runId, result } = await rastroJson([...args, ...master], { cwd });
    const lineage = await lineageOf({ home: join(cwd, ".rastro") }, runId, "tree", ["model", "align", "fasta"]);
    const tree = readFileSync(join(cwd, `out${outcomes.length}/beta/tree.nwk`), "utf8");
    outcomes.push({ result, lineage, tree });
  }
  expect(outcomes[0].lineage.map(({ parents }) => parents.length)).toEqual([3, 3, 3]);
  expect(outcomes[0]).toEqual(outcomes[1]);
});

test.skipIf(skipCassandra)(
  onCassandra("executors store only the winner's rows, and keep the password"),
  async (context) => {
    const master = await needCluster(context);
    const keyspace = newKeyspace();
    onTestFinished(keyspace.drop);
    const place = { home: project(), store: keyspace.store.replace("//", "//reader:open-sesame@") };
    const ctx = await createContext({ master, conf, ...place });
    try {
      await checkLostAttempt(ctx, place, ({ pid }) => process.kill(pid, "SIGKILL"));
      const files = [place.home, sparkData].flatMap(filesUnder);
      expect(files.filter((file) => /spark-logs|stderr$/.test(file)).length).toBeGreaterThan(2);
      expect(files.filter((file) => readText(file).includes("open-sesame"))).toEqual([]);
    } finally {
      await ctx.stop();
    }
  },
);

test("executors that see neither Rastro nor the project get both, and resume its programs", async (context) => {
  const master = await needCluster(context);
  const cwd = project({
    "workflow.ts": `
      import { defineWorkflow, FileGroup, z } from "rastro";
      import { shout } from "loud";
      import { label } from "./lib/label.ts";
      export default defineWorkflow({
        name: "shipped",
        scriptDir: "scripts",
        params: z.object({ names: z.array(z.string()) }),
        run: (ctx, { names }) =>
          ctx.parallelize(names)
            .map((name) => FileGroup.build((fs) => fs.writeFileSync("in", shout(label(name))), { name }))
            .runScientificApplication("twice.sh", { stdout: "out" }).setName("twice")
            .map(async (group) => (await group.fs()).readFileSync("out", "utf8"))
            .collect(),
      });`,
    "lib/label.ts": `
      import { prefix } from "./prefix.ts";
      const cache = new WeakMap();
      export function label(name: string) { return cache.get(label) ?? prefix + name; }`,
    "lib/prefix.ts": `export const prefix = "site ";`,
    "node_modules/loud/package.json": JSON.stringify({ name: "loud", version: "1.0.0", dependencies: { mark: "1" } }),
    "node_modules/loud/index.js": `exports.shout = (text) => text + require("mark");`,
    "node_modules/mark/package.json": JSON.stringify({ name: "mark", version: "1.0.0" }),
    "node_modules/mark/index.js": `module.exports = "!";`,
    "scripts/twice.sh": '#!/bin/sh\n. "$RASTRO_SCRIPT_DIR/lib/twice"\n',
    "scripts/lib/twice": "cat in in\n",
  });
  const home = project();
  const flags = sparkFlags(master, await hiding(context, cwd, builtPackage()));
  const args = ["run", "workflow.ts", "--home", home, "--param", "names=a", "--param", "names=b"];
  await rastroJson(args, { cwd });
  const { runId, result, steps } = await rastroJson([...args, "--param", "names=c", "--resume", ...flags], { cwd });
  expect(result).toEqual(["site a!site a!", "site b!site b!", "site c!site c!"]);
  expect(steps).toContainEqual(expect.objectContaining({ name: "twice", elements: 3, reused: 2 }));
  const { tasks } = await storedOf({ home }, runId, "twice");
  expect(tasks.map(({ program }) => program?.path)).toEqual(Array(3).fill(join(cwd, "scripts/twice.sh")));
  expect(tasks.map(({ program }) => program?.observed)).toEqual([true, true, true]);
});

test("after an edit, Spark and threads each run only the lines that the other has not had", async (context) => {
  const flags = sparkFlags(await needCluster(context));
  const cwd = project({
    "workflow.ts": `
      import { defineWorkflow } from "rastro";
      export default defineWorkflow({
        name: "edited",
        async run(ctx) {
          const letters = ctx.accumulator(0);
          const words = ctx.textFile("in.txt", { partitions: 3 }).setName("lines")
            .flatMap((line) => { letters.add(line.length); return line.split(" "); }).setName("words");
          return [await words.collect(), letters.value];
        },
      });`,
  });
  const lines = Array.from({ length: 30 }, (_, n) => `line ${n}`);
  const runIn = async (home: string, ...args: string[]) => {
    writeFileSync(join(cwd, "in.txt"), `${lines.join("\n")}\n`);
    const { runId, result, steps } = await rastroJson(["run", "workflow.ts", "--home", home, ...args], { cwd });
    const { elements, reused } = steps.find(({ name }) => name === "words");
    const lineage = await lineageOf({ home }, runId, "words", ["lines"]);
    return { made: elements - reused, result, lineage };
  };
  const home = join(cwd, ".rastro");
  await runIn(home);
  for (const master of [flags, []]) {
    lines.splice(7, 0, `one of ${lines.length}`);
    const resumed = await runIn(home, "--resume", ...master);
    const { result, lineage } = await runIn(project());
    expect(resumed).toEqual({ made: 3, result, lineage });
  }
});

test("both JVMs get the user's options after ours, and nothing outlives a driver that is killed", async (context) => {
  const flags = sparkFlags(await needCluster(context), { "spark.cores.max": "1" });
  const cwd = project({
    "workflow.ts": `
      import { defineWorkflow } from "rastro";
      export default defineWorkflow({
        name: "sleeps",
        run: (ctx) => ctx.parallelize([1]).pipe(["sh", "-c", "echo $$ >program; exec sleep 600"]).count(),
      });`,
  });
  const { child } = startRastro(["run", "workflow.ts", ...flags], { cwd });
  onTestFinished(() => void child.kill());
  const processes = [...belowWorker(Number(await lineIn(join(cwd, "program")))), ...descendants(child.pid)];
  // The program, its spawner, the runner, two Pythons and a JVM; on the driver's side a JVM and the bridge.
  expect(processes.length).toBeGreaterThanOrEqual(8);
  const jvms = commandsOf(processes).filter((command) => command.includes("/bin/java "));
  expect(jvms).toEqual(Array(2).fill(expect.stringMatching(/ -XX:TieredStopAtLevel=1 .*-XX:\+UseSerialGC /)));
  child.kill("SIGKILL");
  await vi.waitFor(() => expect(processes.filter(isRunning)).toEqual([]), SOON);
});

describe("what is missing is named", () => {
  const errorOf = async (flags: string[], env: Record<string, string>, status: number) => {
    const { status: ended, stderr } = await startRastro(["run", examplePath("wordcount"), ...flags], {
      cwd: project(),
      env,
    }).ended;
    expect(ended).toBe(status);
    return stderr;
  };

  test("Node on an executor", async (context) => {
    await needCluster(context);
    const flags = sparkFlags(ONE_JVM, { "spark.rastro.node": "/opt/no/node" });
    expect(await errorOf(flags, {}, 2)).toMatch(/The executor on \S+ has no Node \(tried \/opt\/no\/node\)/);
  });

  test("Java on a worker", async (context) => {
    const flags = sparkFlags(await needCluster(context), { "spark.executorEnv.JAVA_HOME": "/opt/no" });
    expect(await errorOf(flags, {}, 1)).toContain("The worker on 127.0.0.1 has no Java (tried /opt/no/bin/java)");
  });

  test("a repository that executors have, but do not share", async (context) => {
    await needCluster(context);
    const repository = project();
    const flags = sparkFlags(ONE_JVM, await hiding(context, repository));
    expect(await errorOf(flags, { RASTRO_REPOSITORY: repository }, 2)).toMatch(
      /cannot see the repository .*Set RASTRO_REPOSITORY/,
    );
  });

  test("a workspace that executors do not share", async (context) => {
    await needCluster(context);
    const workspace = project();
    const flags = sparkFlags(ONE_JVM, await hiding(context, workspace));
    expect(await errorOf(flags, { RASTRO_WORKSPACE: workspace }, 2)).toMatch(
      /cannot see the workspace .*Set RASTRO_WORKSPACE/,
    );
  });

  test("Spark and Java on the driver", async () => {
    const empty = project();
    const flags = ["--master", "yarn"];
    expect(await errorOf(flags, { SPARK_HOME: "", PATH: empty }, 2)).toMatch(/Spark was not found.*pip install/);
    const SPARK_HOME = project({ "bin/spark-submit": "#!/bin/sh\n" });
    expect(await errorOf(flags, { SPARK_HOME, JAVA_HOME: empty }, 2)).toMatch(/Spark needs Java.*JAVA_HOME/);
  });

  test("a master that has stopped", async (context) => {
    const master = await needCluster(context);
    await sparkScript("stop");
    expect(await errorOf(["--master", master], {}, 2)).toContain(`No Spark master answers at ${master}`);
  });
});
