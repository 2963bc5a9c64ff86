import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { failureOf, laboratory } from "../../runtime/context/context.test-support.ts";
import { needPrograms, needPython } from "../support/needs.ts";

const range = (count: number) => Array.from({ length: count }, (_, at) => at);
const ascending = (values: number[]) => values.toSorted((a, b) => a - b);

test("actions and operators give what PySpark gives", async (context) => {
  needPrograms(context, "java");
  const python = join(needPython(context, "spark"), "python");
  const numbers = [-20, 20, 0.5, 0.25, -10, 7.5, 0.5, 10, 13, -3, 19.75];
  const pairs: [string, number][][] = [
    [
      ["a", 1],
      ["C", 2],
      ["b", 3],
      ["a", 4],
    ],
    [
      ["b", 5],
      ["d", 6],
    ],
    [
      ["a", 7],
      ["d", 8],
      ["d", 9],
    ],
  ];
  const { stats, ...expected } = JSON.parse(
    execFileSync(python, [join(import.meta.dirname, "pyspark_answers.py")], {
      input: JSON.stringify({ numbers, pairs }),
      env: { ...process.env, PYSPARK_PYTHON: python, SPARK_LOCAL_IP: "127.0.0.1" },
      stdio: "pipe",
    }).toString(),
  );
  const lab = laboratory();
  await lab.run(async (ctx) => {
    const all = ctx.parallelize(numbers, 2);
    const [a, b, c] = pairs.map((each) => ctx.parallelize(each, 2));
    const close = Object.entries<number>(stats).map(([name, value]) => [name, expect.closeTo(value, 9)]);
    expect(await all.stats()).toEqual(Object.fromEntries(close));
    expect([await all.sum(), await all.mean(), await all.min(), await all.max()]).toEqual([
      stats.sum,
      expect.closeTo(stats.mean, 9),
      stats.min,
      stats.max,
    ]);
    expect({
      nearest: await all.min((value) => Math.abs(value)),
      even: await all.histogram(4),
      uneven: await all.histogram([-10, 0, 0.5, 20]),
      flat: await ctx.parallelize([3, null, 3]).histogram(5),
      lookup: await a.lookup("a"),
      asMap: Object.fromEntries(await a.collectAsMap()),
      sorted: await a.sortByKey(false, 3, (key) => key.toLowerCase()).collect(),
      cogroup: await a.cogroup(b, c).sortByKey().collect(),
      partitions: [await all.coalesce(5).glom().count(), await all.coalesce(5, true).glom().count()],
    }).toEqual(expected);
  });
  expect(lab.notices).toEqual([]);
});

test("the new steps have exact lineage, and replay", async () => {
  const lab = laboratory();
  await lab.run(async (ctx) => {
    const side = (name: string, ...keys: string[]) =>
      ctx.parallelize(keys.map((key) => [key, name] as const)).setName(name);
    await side("a", "x", "Y")
      .cogroup(side("b", "Y"), side("c", "z", "Y", "Y"), 2)
      .sortByKey(true, 2, (key) => key.toLowerCase())
      .setName("three")
      .count();
    await ctx.parallelize(range(6), 2).setName("six").glom().setName("glommed").count();
    await ctx.parallelize(range(40), 2).randomSplit([1, 1], 3)[1].coalesce(3, true).setName("half").count();
    expect(
      await ctx
        .parallelize(range(40), 8)
        .map((n) => n)
        .isEmpty(),
    ).toBe(false);
  });
  const record = await lab.record();
  const sources = async (step: string, at: number) => {
    const { id } = (await record.elements("latest", step))[at];
    expect(await record.replay(id)).toMatchObject({ reproduced: true });
    return (await record.trace(id)).elements.map(({ value }) => value);
  };
  expect((await sources("three", 1)).sort()).toEqual([
    ["Y", "a"],
    ["Y", "b"],
    ["Y", "c"],
    ["Y", "c"],
  ]);
  expect(await sources("glommed", 1)).toEqual([3, 4, 5]);
  expect(await sources("half", 2)).toEqual([(await record.elements("latest", "half"))[2].value]);
  expect(await record.verify()).toMatchObject({ ok: true });
});

test("random parts are disjoint and whole, and samples have their size", async () => {
  await laboratory().run(async (ctx) => {
    const all = ctx.parallelize(range(2000), 3);
    const parts = await Promise.all(all.randomSplit([1, 0, 3], 7).map((part) => part.collect()));
    expect(ascending(parts.flat())).toEqual(range(2000));
    expect(parts.map(({ length }) => Math.round(length / 250))).toEqual([2, 0, 6]);
    const sample = await all.takeSample(false, 50, 1);
    expect(new Set(sample).size).toBe(50);
    expect(Math.max(...sample) - Math.min(...sample)).toBeGreaterThan(1500);
    expect(await all.takeSample(false, 50, 1)).toEqual(sample);
    expect(await all.takeSample(false, 50, 2)).not.toEqual(sample);
    const few = ctx.parallelize(range(3), 2);
    expect(ascending(await few.takeSample(false, 9))).toEqual(range(3));
    expect(await few.takeSample(true, 9)).toHaveLength(9);
    expect(() => all.randomSplit([0, -1])).toThrow("randomSplit takes a list of weights");
  });
});

test("actions on nothing, on keys that are arrays and on text where numbers belong", async () => {
  await laboratory().run(async (ctx) => {
    const none = ctx.parallelize<number>([], 2).persist();
    expect([await none.isEmpty(), await none.sum(), await none.mean(), await none.takeSample(true, 2)]).toEqual([
      true,
      0,
      NaN,
      [],
    ]);
    await expect(none.max()).rejects.toThrow("max needs an element");
    await expect(none.histogram(2)).rejects.toThrow("histogram needs a number");
    await expect(none.histogram([1, 1])).rejects.toThrow("edges that rise");
    const pairs = ctx.parallelize<[unknown, string]>(
      [
        [[1], "a"],
        ["1", "b"],
        [1, "c"],
        [[1], "d"],
      ],
      2,
    );
    expect([await pairs.lookup([1]), await pairs.lookup(1), await pairs.lookup(2)]).toEqual([["a", "d"], ["c"], []]);
    expect([...(await pairs.collectAsMap()).values()]).toEqual(["d", "b", "c"]);
    expect((await failureOf(ctx.parallelize([1, "2" as never]).sum())).message).toContain(
      "needs numbers, and was given",
    );
  });
});

test("foreachPartition sees each partition whole, once", async () => {
  await laboratory().run(async (ctx) => {
    const seen = ctx.accumulator(0);
    await ctx.parallelize(range(6), 2).foreachPartition(async (all) => seen.add(100 + all.length ** 2));
    expect(seen.value).toBe(218);
    const failing = ctx.parallelize([1]).foreachPartition(() => Promise.reject(new Error("no database")));
    expect((await failureOf(failing)).message).toContain("no database");
  });
});

test("a codec compresses each part, and another codec or a misleading name is refused", async () => {
  const lab = laboratory();
  await lab.run(async (ctx) => {
    const lines = ctx.parallelize(["a", "b"], 2);
    for (const codec of ["gzip", "org.apache.hadoop.io.compress.GzipCodec"] as const) {
      await lines.saveAsTextFile(lab.path("out"), codec);
    }
    expect(await ctx.textFile(lab.path("out")).collect()).toEqual(["a", "b"]);
    await expect(lines.saveAsTextFile(lab.path("out"), "snappy" as never)).rejects.toThrow('the codec "gzip" alone');
    await expect(lines.saveAsTextFile(lab.path("out.txt"), "gzip")).rejects.toThrow("End it in .gz");
  });
  expect(readdirSync(lab.path("out"))).toEqual(["_SUCCESS", "part-00000.gz", "part-00001.gz"]);
  expect(gunzipSync(readFileSync(lab.path("out/part-00001.gz"))).toString()).toBe("b\n");
});

test("pipe takes success codes, and no argument is dropped in silence", async () => {
  const lab = laboratory();
  await lab.run(async (ctx) => {
    const words = ctx.parallelize(["a", "b"], 2);
    expect(await words.pipe("grep a", { successCodes: [0, 1] }).collect()).toEqual(["a"]);
    for (const _ of range(3)) Reflect.apply(words.distinct, words, [2, () => 0]);
    Reflect.apply(ctx.textFile, ctx, [lab.path("none"), 2, false]);
    Reflect.apply(ctx.wholeTextFiles, ctx, [lab.path("none"), 2]);
    words.pipe("grep -v a", { LC_ALL: "C" } as never);
  });
  expect(lab.notices).toEqual([
    expect.stringMatching(/^distinct ignores its argument 2: it takes 1\. \(spark\.test\.ts:\d+\)$/),
    expect.stringContaining("textFile ignores its argument 3"),
    expect.stringContaining("wholeTextFiles ignores its argument 2"),
    expect.stringContaining('pipe ignores its option "LC_ALL"'),
  ]);
});

test("a transformer's init can broadcast, and read the script's broadcasts", async () => {
  await laboratory().run(async (ctx) => {
    const rates = ctx.broadcast({ usd: 2 });
    const transformer = {
      rate: { value: 0 },
      init(times: number, context: { broadcast(value: number): { value: number } }) {
        this.rate = context.broadcast(rates.value.usd * times);
      },
      transform(batch: number[]) {
        return { results: batch.map((amount) => amount * this.rate.value) };
      },
    };
    expect(await ctx.parallelize([1, 2]).transform(transformer, { params: 3 }).results.collect()).toEqual([6, 12]);
  });
});
