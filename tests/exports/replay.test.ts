import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { type Context, FileGroup, FileGroupTemplate } from "rastro";
import { expect, test } from "vitest";
import { listElements } from "../../runtime/query/elements.ts";
import { replay } from "../../runtime/replay/replay.ts";
import { plans, runPlan } from "../plans/random-plans.ts";
import { project } from "../support/product.ts";
import { elementsOf, type Recorded, reading, record } from "./runs.test-support.ts";

async function replayed(run: Recorded, step: string, pick: (value: never) => boolean = () => true) {
  const [{ id }] = (await elementsOf(run, step)).filter(({ value }) => pick(value as never));
  return reading(run, (readers) => replay(readers, id));
}

/** Replays up to `most` elements of each step, spread over it. */
async function expectReproduced(run: Recorded, most: number) {
  await reading(run, async (readers) => {
    for (const step of (await readers.run(run.runId)).steps.filter(({ ignored }) => !ignored)) {
      const all = await listElements(readers, run.runId, step.id);
      for (const { id } of all.filter((_, at) => (all.length - 1 - at) % Math.ceil(all.length / most) === 0)) {
        expect(await replay(readers, id), `${step.op} ${id}`).toMatchObject({
          differences: [],
          reproduced: true,
          sameElement: true,
        });
      }
    }
  });
}

test("a word's count is made again from its own lines alone, when the input is gone", async () => {
  const input = join(project({ "text.txt": "a b a\nc\nd a\n" }), "text.txt");
  const run = await record(async (ctx) => {
    const words = ctx
      .textFile(input)
      .setName("lines")
      .flatMap((line) => line.split(" "))
      .setName("words");
    await words
      .map((word) => [word, 1] as const)
      .setName("pairs")
      .reduceByKey((a, b) => a + b)
      .setName("counts")
      .count();
  });
  rmSync(input);
  const { reproduced, steps } = await replayed(run, "counts", ([word]: [string]) => word === "a");
  expect(reproduced).toBe(true);
  expect(steps.map(({ step, elements, outcome }) => [step, elements, outcome])).toEqual([
    ["lines", 2, "stored"],
    ["words", 5, "same"],
    ["pairs", 3, "same"],
    ["counts", 1, "same"],
  ]);
});

test("the elements of random plans, with ignored steps, are all reproduced", async () => {
  const home = join(project(), "home");
  const property = fc.asyncProperty(plans({ min: 0, max: 9 }, { min: 5, max: 9 }), async (drawn) => {
    const nodes = drawn.map((node) => (node.op === "source" ? { ...node, ignored: false } : node));
    await expectReproduced(
      await record((ctx) => runPlan(ctx, nodes, { ignoring: true }), { home, versionControl: false }),
      3,
    );
  });
  await fc.assert(property, { seed: 11, numRuns: 16, endOnFailure: true });
});

test("what depends on order, place, batch or brackets is reproduced", async () => {
  class Point {
    x: number;
    constructor(x: number) {
      this.x = x;
    }
    double() {
      return 2 * this.x;
    }
  }
  const run = await record(async (ctx) => {
    const numbers = ctx.parallelize(
      Array.from({ length: 60 }, (_, at) => 10 ** ((at * 7) % 19) / 3),
      4,
    );
    const [factor, seen] = [ctx.broadcast(3), ctx.accumulator()];
    const pairs = numbers.zipWithIndex().map(([value, at]) => [at % 3, value * factor.value] as [number, number]);
    const { results, errors } = numbers.transform(
      { transform: (batch) => ({ results: [batch.join()], errors: [{ record: batch[1], message: batch.join() }] }) },
      { batchSize: 4 },
    );
    const other = ctx.parallelize([
      [0, "x"],
      [7, "y"],
    ] as [number, string][]);
    const datasets = [
      pairs.reduceByKey((a, b) => a + b),
      pairs.combineByKey(
        (value) => `${value}`,
        (text, value) => `(${text}+${value})`,
        (a, b) => `[${a}+${b}]`,
      ),
      pairs.fullOuterJoin(other),
      pairs.subtractByKey(other),
      numbers.sample(true, 0.7).zipWithIndex(),
      numbers.filter((value) => value < 0).mapPartitions((all, partition) => [[all.length, partition]]),
      numbers.pipe(["wc", "-l"]),
      numbers.map((value) => [seen.add(1), new Error(`${value}`), -0]),
      numbers
        .map((value) => new Point(value))
        .groupBy(() => 0)
        .map(([, points]) => points.map((point) => point.double())),
      results,
      errors,
    ];
    await Promise.all(datasets.map((dataset) => dataset.count()));
  });
  await expectReproduced(run, 5);
  const { steps } = await replayed(
    run,
    (await reading(run, (readers) => readers.run(run.runId))).steps.filter(({ op }) => op === "subtractByKey")[0].name,
  );
  expect(steps.at(-1)?.taken).toBe("that the other dataset lacks these keys");
});

test("a total that its task sent on in two parts is bracketed the same way again", async () => {
  const run = await record(async (ctx) => {
    const pairs = ctx.parallelize([0], 1).flatMap(function* () {
      for (let at = 0; at < 300_000; at++)
        yield [at % 50_000 === 0 || at === 299_999 ? -1 : at, at] as [number, number];
    });
    const sums = pairs.combineByKey(
      (value) => `${value}`,
      (text, value) => `${text}+${value}`,
      (a, b) => `(${a})+(${b})`,
    );
    await sums
      .filter(([key]) => key === -1)
      .setName("sum")
      .count();
  });
  expect((await elementsOf(run, "sum"))[0].value).toEqual([-1, expect.stringContaining(")+(")]);
  expect(await replayed(run, "sum")).toMatchObject({ reproduced: true });
});

test("a function that gives something else is named, however the difference shows", async () => {
  const knob = join(project({ knob: "1" }), "knob");
  const run = await record(async (ctx) => {
    const turned = async () => Number(await (await import("node:fs/promises")).readFile(knob, "utf8"));
    const numbers = ctx.parallelize([1, 2], 1);
    const noise = numbers.map(() => Math.random()).setName("noise");
    const datasets = {
      doubled: noise.map((value) => 2 * value),
      rounded: noise.map(Math.floor),
      hidden: numbers
        .map(() => Math.random())
        .ignoreIt()
        .map((value) => value),
      kept: numbers.filter(async () => (await turned()) === 1),
      copies: numbers
        .flatMap(async (value) => Array(await turned()).fill(value))
        .ignoreIt()
        .distinct(),
      groups: numbers.groupBy(async (value) => (await turned()) * value * ((await turned()) - 1)),
      sorted: numbers
        .sortBy(async (value) => value * (1.5 - (await turned())), true, 1)
        .mapPartitions((all) => [all.length]),
      broken: numbers.map(async (value) => BigInt(value / (await turned()) ** 2)),
    };
    for (const [name, dataset] of Object.entries(datasets)) await dataset.setName(name).count();
  });
  writeFileSync(knob, "2");
  const first = async (step: string) => {
    const { reproduced, sameElement, differences } = await replayed(run, step);
    expect(reproduced).toBe(false);
    return { sameElement, ...differences[0] };
  };
  const [{ id, value }] = await elementsOf(run, "noise");
  expect(await first("doubled")).toMatchObject({
    step: "noise",
    kind: "value",
    element: id,
    recorded: `${value}`,
    sameElement: false,
  });
  expect(await first("rounded")).toMatchObject({ step: "noise", sameElement: true });
  expect(await first("hidden")).toMatchObject({ step: "hidden", kind: "value" });
  expect(await first("kept")).toMatchObject({
    kind: "lineage",
    message: expect.stringContaining("gave 1 element, and now 0"),
  });
  expect(await first("copies")).toMatchObject({
    kind: "lineage",
    message: expect.stringContaining("gave 1 element, and now 2"),
  });
  expect(await first("groups")).toMatchObject({ step: "groups", kind: "lineage", sameElement: null });
  expect(await first("sorted")).toMatchObject({ message: "The elements now sort in another order." });
  expect(await first("broken")).toMatchObject({ kind: "failed", message: expect.stringContaining("BigInt") });
});

test("a step whose code or inputs were not stored is never called reproduced", async () => {
  const run = await record(async (ctx) => {
    const [token, cache] = [ctx.secret("hunter2hunter2"), new WeakMap()];
    const words = ctx.parallelize(["a"]);
    await words
      .map((word) => word.length + token.length)
      .setName("signed")
      .map((size) => size + 1)
      .setName("after")
      .count();
    await words
      .map((word) => [word, cache.has(cache)])
      .setName("pinned")
      .count();
    await ctx
      .parallelize(["a"])
      .ignoreIt()
      .map((word) => word)
      .setName("rootless")
      .count();
    await ctx
      .parallelize([token])
      .map((word) => word.length)
      .setName("masked")
      .count();
  });
  for (const [step, reason] of [
    ["after", "secret"],
    ["pinned", '"cache"'],
    ["rootless", "ignoreIt"],
    ["masked", "masked secret"],
  ]) {
    expect(await replayed(run, step)).toMatchObject({
      reproduced: false,
      differences: [{ kind: "unavailable", message: expect.stringContaining(reason) }],
    });
  }
  expect((await replayed(run, "after")).steps.map(({ outcome }) => outcome)).toEqual(["stored", "unchecked", "same"]);
});

test("a slice goes on into the earlier run that a step read", async () => {
  const first = await record((ctx) =>
    ctx
      .parallelize([1])
      .map(() => Math.random())
      .setName("noise")
      .count(),
  );
  const second = await record(
    (ctx) => ctx.recorded<number>(first.runId, "noise").map(Math.floor).setName("floor").count(),
    { home: first.home },
  );
  expect((await replayed(second, "floor")).differences[0]).toMatchObject({ runId: first.runId, step: "noise" });
});

function programProject() {
  const dir = project({
    "scripts/join.sh": '#!/bin/sh\n. "$(dirname "$0")/lib.sh"\ncat reads.txt reference.txt | loud > joined.txt\n',
    "scripts/lib.sh": "loud() { tr a-z A-Z; }\n",
    "scripts/stamp.sh": "#!/bin/sh\nod -N8 -tx8 /dev/urandom > stamp.txt\necho same > same.txt\n",
    "bin/tool": "#!/bin/sh\necho one > tool.txt\n",
    "data/reads.txt": "acgt\n",
    "data/reference.txt": "ttt\n",
  });
  const group = (ctx: Context, name: string, store = true) =>
    ctx.fileGroup(FileGroupTemplate.ofFile(join(dir, "data", name), { store }));
  return { dir, group, options: { scriptDir: join(dir, "scripts") } };
}

test("a chain of programs runs from the stored scripts and files, and the home is left as it was", async () => {
  const { dir, group, options } = programProject();
  const run = await record(async (ctx) => {
    const joined = group(ctx, "reads.txt").runScientificApplication("join.sh", { with: group(ctx, "reference.txt") });
    const made = joined.map(async (each) => FileGroup.of({ "in.txt": await each.file("joined.txt").text() }));
    await made.runCommand(["sort", "-r", "-o", "sorted.txt", "in.txt"]).setName("sorted").count();
    await group(ctx, "reads.txt").runScientificApplication("stamp.sh").setName("stamp").count();
  }, options);
  writeFileSync(join(dir, "scripts/lib.sh"), "loud() { cat; }\n");
  expect(await replayed(run, "sorted")).toMatchObject({ reproduced: true, notes: [] });
  rmSync(dir, { recursive: true });
  const listing = () => readdirSync(run.home, { recursive: true }).sort();
  const before = listing();
  expect(await replayed(run, "sorted")).toMatchObject({ reproduced: true, notes: [] });
  expect(await replayed(run, "stamp")).toMatchObject({
    reproduced: false,
    differences: [{ step: "stamp", message: "These files differ: stamp.txt.", files: [{ path: "stamp.txt" }] }],
  });
  expect(listing()).toEqual(before);
});

test("an installed program that has changed is named, whether or not its output has", async () => {
  const { dir, group } = programProject();
  const tool = join(dir, "bin/tool");
  const run = await record((ctx) => group(ctx, "reads.txt").runCommand([tool]).setName("tool").count());
  const changed = `The program ${tool} has changed since.`;
  writeFileSync(tool, "#!/bin/sh\necho one >tool.txt\n");
  expect(await replayed(run, "tool")).toMatchObject({ reproduced: true, differences: [], notes: [`tool: ${changed}`] });
  writeFileSync(tool, "#!/bin/sh\necho two > tool.txt\n");
  expect((await replayed(run, "tool")).differences).toMatchObject([
    { files: [{ path: "tool.txt" }] },
    { kind: "program", message: changed },
  ]);
  rmSync(tool);
  expect((await replayed(run, "tool")).differences).toMatchObject([
    { kind: "failed", message: expect.stringContaining("not found") },
  ]);
});

test.for([
  { store: false, versionControl: true },
  { store: true, versionControl: false },
])("an input of which git has no copy must be unchanged (%o)", async ({ store, versionControl }) => {
  const { dir, group } = programProject();
  const run = await record(
    (ctx) => group(ctx, "reads.txt", store).runCommand(["cp", "reads.txt", "copy"]).setName("copy").count(),
    { versionControl },
  );
  expect(await replayed(run, "copy")).toMatchObject({ reproduced: true });
  writeFileSync(join(dir, "data/reads.txt"), "acga\n");
  expect(await replayed(run, "copy")).toMatchObject({
    reproduced: false,
    differences: [{ kind: "input", files: [{ path: join(dir, "data/reads.txt") }] }],
  });
});
