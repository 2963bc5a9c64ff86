import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { failureOf, laboratory } from "../context/context.test-support.ts";
import { type Context, createContext, type Dataset, FileGroup, FileGroupTemplate } from "../index.ts";
import { openStore } from "../stores/open-store.ts";

type Lab = ReturnType<typeof laboratory>;
const range = (length: number) => Array.from({ length }, (_, at) => at);
const groups = async (ctx: Context, count: number, partitions = 1) =>
  ctx.parallelize(
    await Promise.all(range(count).map((n) => FileGroup.of({ a: "" }, { name: `g${n}`, extraInfo: { n } }))),
    partitions,
  );

/** Leaves a mark, and ends once other programs have left theirs. So it succeeds only if they run meanwhile. */
const meeting = (dir: string, mark: string, ...others: string[]) => ({
  command: ["sh", "-c", 'cd "$D"; touch "$0"; for m; do until [ -e "$m" ]; do sleep 0.05; done; done', mark, ...others],
  env: { D: dir },
  timeoutMs: 60_000,
});

describe("work that does not depend on other work overlaps with it", () => {
  test("in two branches of one source, and in two actions", async () => {
    const { dir, run } = laboratory();
    await run(async (ctx) => {
      const source = await groups(ctx, 1);
      const meet = (own: string, other: string) => source.runCommand(() => meeting(dir, own, other));
      expect(await meet("a", "b").union(meet("b", "a")).count()).toBe(2);
      expect(await Promise.all([meet("c", "d").count(), meet("d", "c").count()])).toEqual([1, 1]);
    });
  });

  test("in a reference and the steps before the one that needs it", async () => {
    const { dir, run } = laboratory();
    const count = await run(async (ctx) => {
      const index = (await groups(ctx, 1)).runCommand(() => meeting(dir, "index", "trim"));
      const trimmed = (await groups(ctx, 1)).runCommand(() => meeting(dir, "trim", "index"));
      return trimmed.runCommand(["true"], { with: index }).count();
    });
    expect(count).toBe(1);
  });

  test("in the groups behind a slow one, through later steps and forks, and ids keep the order of the inputs", async () => {
    const lab = laboratory();
    const { dir } = lab;
    await lab.run(async (ctx) => {
      const first = (await groups(ctx, 24))
        .runCommand(({ n }) => meeting(dir, "first", ...(n === 0 ? ["left 23", "right 23"] : [])))
        .filter(({ extraInfo }) => Number(extraInfo.n) % 3 !== 1)
        .runCommand(["true"])
        .setName("fork");
      const branch = (name: string, from: Dataset<FileGroup>) =>
        from.runCommand(({ n }) => meeting(dir, `${name} ${n}`)).setName(name);
      await Promise.all([
        branch("left", first).count(),
        branch(
          "right",
          first.flatMap((group) => [group]),
        ).count(),
      ]);
    });
    const record = await lab.record();
    const kept = range(24).filter((n) => n % 3 !== 1);
    for (const step of ["left", "right"]) {
      const found = [];
      for (const { id } of await record.elements("latest", step)) {
        found.push(
          [id, ...(await record.trace(id)).elements.map((source) => source.id)].map((each) =>
            Number(each.split(":")[3]),
          ),
        );
      }
      expect(found).toEqual(kept.map((n, ordinal) => [ordinal, n]));
    }
    const rows = await record.sql(
      "SELECT count(*) FROM rastro_tasks WHERE step = 'left' AND input IS NOT NULL AND output IS NOT NULL",
    );
    expect(rows.flatMap(Object.values)).toEqual([kept.length]);
  });

  test("but a function after the last program makes only a few outputs before their turn", async () => {
    const lab = laboratory();
    const { dir } = lab;
    const seen = await lab.run(async (ctx) =>
      (await groups(ctx, 40))
        .runCommand(({ n }) => meeting(dir, `${n}`, ...(n === 0 ? range(40).map(String) : [])))
        .map(({ name }) => [name, process.hrtime.bigint()] as const)
        .collect(),
    );
    expect(seen.map(([name]) => name)).toEqual(range(40).map((n) => `g${n}`));
    expect(seen.filter(([, time]) => time < seen[0][1]).length).toBeLessThanOrEqual(16);
  });

  test("but two actions that need one failing program run it once", async () => {
    const lab = laboratory();
    const env = { LOG: lab.path("log") };
    await lab.run(async (ctx) => {
      const failing = (await groups(ctx, 1)).runCommand(["sh", "-c", 'echo >> "$LOG"; exit 3'], { env });
      const errors = await Promise.all([failureOf(failing.count()), failureOf(failing.runCommand(["true"]).count())]);
      expect(errors.map(({ errors }) => errors.map(({ cause }) => cause))).toMatchObject([
        [{ exitCode: 3 }],
        [{ exitCode: 3 }],
      ]);
    });
    expect(readFileSync(env.LOG, "utf8")).toBe("\n");
  });

  test("and an action goes on when another, whose work it shares, fails elsewhere", async () => {
    const { dir, run } = laboratory();
    await run(async (ctx) => {
      const shared = (await groups(ctx, 6)).runCommand(({ n }) =>
        meeting(dir, `shared ${n}`, ...(n === 1 ? ["failed"] : [])),
      );
      const failing = shared.runCommand(["false"]);
      const failed = failureOf(failing.count());
      const names = shared
        .runCommand(["true"])
        .map(({ name }) => name)
        .collect();
      const store = await openStore({ home: `${dir}/home`, create: false });
      const statuses = async () => (await store.tasks(ctx.runId, failing.id)).map(({ status }) => status);
      await expect.poll(statuses, { timeout: 60_000 }).toContain("failed");
      await store.close();
      await (await groups(ctx, 1)).runCommand(() => meeting(dir, "failed")).count();
      await failed;
      expect(await names).toEqual(range(6).map((n) => `g${n}`));
    });
  });
});

describe("a failure does not fail an action that needs only the steps before it", () => {
  test("when they are programs", async () => {
    const { dir, run } = laboratory();
    await run(async (ctx) => {
      const shared = (await groups(ctx, 20)).runCommand(({ n }) => meeting(dir, "begun", ...(n ? ["asked"] : [])));
      const failed = failureOf(shared.runCommand(["false"]).count());
      await expect.poll(() => existsSync(`${dir}/begun`), { timeout: 60_000 }).toBe(true);
      const counting = shared.count();
      writeFileSync(`${dir}/asked`, "");
      await failed;
      expect(await counting).toBe(20);
    });
  });

  test.each([false, true])("when they share its pass over records, with keepGoing %s", async (keepGoing) => {
    const refuse = () => {
      throw new Error("No.");
    };
    await laboratory().run(
      async (ctx) => {
        for (const fail of [
          (numbers: Dataset<number>) => numbers.map(() => Symbol()).count(),
          (numbers: Dataset<number>) => numbers.reduce(refuse),
        ]) {
          const { port1, port2 } = new MessageChannel();
          const [begun, asked] = [once(port1, "message"), once(port2, "message")];
          const shared = ctx.parallelize(range(20_000), 1).map(async (n) => {
            if (n === 0) port2.postMessage("");
            return asked.then(() => n);
          });
          const failed = failureOf(fail(shared));
          await begun;
          const counting = shared.count();
          port1.postMessage("");
          await failed;
          expect(await counting).toBe(20_000);
        }
      },
      { keepGoing },
    );
  });
});

test.each([1, 3])(
  "a command made on the script's own thread is made in order, in %i partitions",
  async (partitions) => {
    const { dir, run } = laboratory();
    const seeds = range(3).values();
    const drawn = await run(async (ctx) => {
      const made = await (await groups(ctx, 3, partitions))
        .runCommand(({ n }) => meeting(dir, `${n}`, ...(n === 0 ? ["2"] : [])))
        .runCommand(() => ({ command: ["echo", `${seeds.next().value}`], stdout: "seed" }))
        .collect();
      return Promise.all(made.map((group) => group.file("seed").text()));
    });
    expect(drawn.map(Number)).toEqual([0, 1, 2]);
  },
);

describe("a plan costs what its steps do", () => {
  test("when it forks and joins in each of 40 rounds, also resumed", async () => {
    const lab = laboratory();
    const components = (ctx: Context) => {
      const edges = ctx.parallelize(
        range(40).map((n) => [n, (n + 1) % 40] as const),
        2,
      );
      let labels = edges.map(([node]) => [node, node] as readonly [number, number]);
      for (let round = 0; round < 40; round++) {
        const passed = edges.join(labels, 2).map(([, [to, label]]) => [to, label] as const);
        labels = labels.union(passed).reduceByKey((a, b) => Math.min(a, b), 2);
      }
      return labels.values().distinct().setName("components").collect();
    };
    expect([await lab.run(components), await lab.run(components, { resume: true })]).toEqual([[0], [0]]);
    expect(Object.values(await lab.steps()).filter(({ reused, elements }) => reused < elements)).toMatchObject([
      { id: 1 },
    ]);
  });

  test("when a union grows in a loop, which stores each element once and keeps its id", async () => {
    const lab = laboratory();
    const values = await lab.run((ctx) => {
      const all = range(200).map((n) => ctx.parallelize([n], 1));
      const grown = all.reduce((union, next, at) =>
        at === 100 ? union.union(next).setName("half") : union.union(next),
      );
      return grown.setName("all").collect();
    });
    expect(values).toEqual(range(200));
    const unions = Object.values(await lab.steps()).filter(({ op }) => op === "union");
    expect(unions).toMatchObject([
      { name: "half", elements: 101 },
      { name: "all", elements: 200 },
    ]);
    const record = await lab.record();
    const { id } = (await record.elements("latest", "all"))[57];
    expect([id.split(":").slice(2), (await record.trace(id)).elements]).toMatchObject([
      ["57", "0"],
      [{ stepId: 58, value: 57 }],
    ]);
  });

  const chain = (ctx: Context, length: number) =>
    range(length).reduce((each) => each.map((n) => n + 1), ctx.parallelize([1], 1));

  test("when it is 5,000 steps deep", async () => {
    const lab = laboratory();
    expect(await lab.run((ctx) => chain(ctx, 5000).setName("last").first())).toBe(5001);
    const record = await lab.record();
    const [{ id }] = await record.elements("latest", "last");
    expect((await record.trace(id)).elements).toMatchObject([{ value: 1 }]);
  }, 300_000);

  test("and a cancel is heard while it is planned", async () => {
    const lab = laboratory();
    const cancelling = new AbortController();
    const ctx = await createContext({ home: lab.home, signal: cancelling.signal });
    const counting = chain(ctx, 1500).count();
    setImmediate(() => cancelling.abort());
    await expect(counting).rejects.toMatchObject({ name: "AbortError" });
    await ctx.stop();
    expect((await lab.steps())["map-1501"]).toMatchObject({ status: "stopped", partitions: 0 });
  });

  test("when equal tasks are resumed, and each takes its own result", async () => {
    const lab = laboratory({ a: "" });
    const draws = async (ctx: Context) => {
      const made = await ctx
        .fileGroup(range(150).map(() => FileGroupTemplate.ofFile(lab.path("a"))))
        .runCommand(["od", "-N16", "/dev/urandom"], { stdout: "drawn" })
        .setName("draw")
        .collect();
      return new Set(await Promise.all(made.map((group) => group.file("drawn").text())));
    };
    const first = await lab.run(draws);
    expect(await lab.run(draws, { resume: true })).toEqual(first);
    expect([first.size, (await lab.steps()).draw.reused]).toEqual([150, 150]);
  });
});

test("the reason to run again is the part of a job's identity that differs", async () => {
  const lab = laboratory({ a: "1", b: "2" });
  const reasons = async (options: object, name = "sort") => {
    const templates = ["a", "b"].map((file) => FileGroupTemplate.ofFile(lab.path(file)));
    await lab.run((ctx) => ctx.fileGroup(templates).runCommand([name, "/dev/null"], options).setName("step").count(), {
      resume: true,
    });
    return (await (await lab.record()).explainReruns("latest")).find(({ step }) => step === "step")?.reasons;
  };
  expect(await reasons({})).toEqual(['there is no earlier run of "rastro"']);
  lab.write("b", "3");
  expect(await reasons({ timeoutMs: 60_000 })).toEqual(["input b changed, on b"]);
  expect(await reasons({ cpus: 2, memory: "1M", retries: 1 })).toBeUndefined();
  expect(await reasons({ env: { A: "1" } })).toEqual(["the option env is new"]);
  expect(await reasons({ env: { A: "1" } }, "cat")).toEqual([
    expect.stringMatching(/bin\/cat changed$/),
    "the command changed",
  ]);
});

describe("memory", () => {
  const output = async (lab: Lab, code: string, options: object, count = 1) =>
    lab.run(
      async (ctx) => {
        const made = (await groups(ctx, count)).runCommand(["sh", "-c", code], {
          stdout: "out",
          env: { D: lab.dir },
          ...options,
        });
        return Promise.all((await made.collect()).map((group) => group.file("out").text()));
      },
      { memory: "1G" },
    );

  test("is told to a program with its cores, and a retry may ask for more", async () => {
    const tell = "echo $RASTRO_CPUS $RASTRO_MEMORY_MB";
    const lab = laboratory();
    expect(await output(lab, tell, {})).toEqual(["1 512\n"]);
    expect(await output(lab, tell, { cpus: 64, memory: "0.25 GB" })).toEqual(["2 256\n"]);
    const memory = (attempt: number) => `${attempt * 300}M`;
    expect(await output(lab, `${tell}; [ $RASTRO_MEMORY_MB -gt 600 ]`, { memory, retries: 5 })).toEqual(["1 900\n"]);
  });

  test("keeps programs apart that do not fit together", async () => {
    expect(
      await output(laboratory(), 'mkdir "$D/held" && sleep 0.1 && rmdir "$D/held"', { memory: "600M" }, 4),
    ).toHaveLength(4);
  });

  test("that the run can never give is an error before any program starts", async () => {
    const lab = laboratory();
    const failing = lab.run(
      async (ctx) =>
        (await groups(ctx, 1))
          .runCommand(["touch", lab.path("ran")])
          .runCommand(["true"], { memory: "2G" })
          .setName("big")
          .count(),
      { memory: "1G" },
    );
    expect((await failureOf(failing)).message).toMatch(/"big".*\n.*needs 2G of memory, and the run has 1G.*--memory/);
    expect(existsSync(lab.path("ran"))).toBe(false);
    const growing = output(lab, "false", { memory: (attempt: number) => `${attempt}G`, retries: 1 });
    expect((await failureOf(growing)).message).toMatch(/needs 2G of memory/);
  });
});

test("a program that is cancelled has graceMs to clean up", async () => {
  const lab = laboratory();
  const cancelling = new AbortController();
  const code = 'trap \'sleep 2.5; touch "$D/clean"; exit 1\' TERM; touch "$D/started"; while :; do sleep 0.1; done';
  const running = lab.run(
    async (ctx) =>
      (await groups(ctx, 1)).runCommand(["sh", "-c", code], { env: { D: lab.dir }, graceMs: 60_000 }).count(),
    { signal: cancelling.signal },
  );
  await expect.poll(() => existsSync(lab.path("started")), { timeout: 60_000 }).toBe(true);
  cancelling.abort();
  await expect(running).rejects.toMatchObject({ name: "AbortError" });
  expect(existsSync(lab.path("clean"))).toBe(true);
  const rows = await (await lab.record()).sql("SELECT status FROM rastro_tasks WHERE step = 'runCommand-2'");
  expect(rows.flatMap(Object.values)).toEqual(["cancelled"]);
});
