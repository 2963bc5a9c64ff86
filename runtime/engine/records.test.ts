import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { failureOf, laboratory } from "../context/context.test-support.ts";
import { type Dataset, z } from "../index.ts";

const valuesOf = (elements: { value: unknown }[]) => elements.map(({ value }) => value);

test("keys compare by value", async () => {
  const keys = [1, "1", { a: 1, b: 2 }, { b: 2, a: 1 }, "__proto__", "__proto__", Number.NaN, Number.NaN];
  const counts = await laboratory().run((ctx) =>
    ctx
      .parallelize(keys, 4)
      .map((key) => [key, 1] as const)
      .reduceByKey((a, b) => a + b)
      .collect(),
  );
  expect(new Set(counts)).toEqual(
    new Set([
      [1, 1],
      ["1", 1],
      [{ a: 1, b: 2 }, 2],
      ["__proto__", 2],
      [Number.NaN, 2],
    ]),
  );
});

test("unusual values are the same after a shuffle and from the store", async () => {
  const values = [
    undefined,
    Number.NaN,
    -0,
    2n ** 70n,
    new Date(5),
    new Map([[1, [2]]]),
    new Uint8Array([0, 255]),
    "a\0b",
    "\ud800",
  ];
  const lab = laboratory();
  const shuffled = await lab.run((ctx) =>
    ctx
      .parallelize(values, 2)
      .zipWithIndex()
      .sortBy(([, at]) => at)
      .keys()
      .setName("out")
      .collect(),
  );
  expect(shuffled).toStrictEqual(values);
  expect(valuesOf(await (await lab.record()).elements("latest", "out"))).toStrictEqual(values);
});

test("a function that changes its input changes no earlier record", async () => {
  const lab = laboratory();
  const inputs = Array.from({ length: 200 }, (_, n) => ({ n }));
  await lab.run((ctx) =>
    ctx
      .parallelize(inputs, 1)
      .setName("before")
      .filter((row) => ++row.n > 0)
      .setName("after")
      .count(),
  );
  const record = await lab.record();
  expect(valuesOf(await record.elements("latest", "before"))).toEqual(inputs);
  expect(valuesOf(await record.elements("latest", "after"))).toEqual(inputs.map(({ n }) => ({ n: n + 1 })));
});

test("outputs that share an input do not share its object", async () => {
  await laboratory().run(async (ctx) => {
    const sales = ctx.parallelize([1, 2, 3].map((n) => ["k", n] as const));
    const product = ctx.parallelize([["k", { sold: [] as number[] }] as const]);
    const sell = ([n, { sold }]: readonly [number, { sold: number[] }]) => sold.push(n);
    expect(await sales.join(product).values().map(sell).collect()).toEqual([1, 1, 1]);
    expect(await sales.values().cartesian(product.values()).map(sell).collect()).toEqual([1, 1, 1]);
    expect(
      await product
        .values()
        .sample(true, 9, 1)
        .map(({ sold }) => sold.push(0))
        .distinct()
        .collect(),
    ).toEqual([1]);
  });
});

test("numbers sort as numbers", async () => {
  expect(
    await laboratory().run((ctx) =>
      ctx
        .parallelize([2, 10, 1])
        .sortBy((n) => n)
        .collect(),
    ),
  ).toEqual([1, 2, 10]);
});

test.each([true, false])("a dataset that is used twice runs once (provenance: %s)", async (provenance) => {
  await laboratory().run(
    async (ctx) => {
      const calls = ctx.accumulator(0);
      const pairs = ctx.parallelize([1, 2, 3, 4], 2).map((n) => {
        calls.add(1);
        return [n, Math.random()] as const;
      });
      const [joined, first] = await Promise.all([pairs.join(pairs).collect(), pairs.collect()]);
      expect(joined.map(([key, [left, right]]) => [key, left === right]).sort()).toEqual(
        [1, 2, 3, 4].map((n) => [n, true]),
      );
      expect(await pairs.values().collect()).toEqual(first.map(([, value]) => value));
      expect(calls.value).toBe(4);
    },
    { provenance },
  );
});

test("a trace names a captured value, and the action that may have made it", async () => {
  const lab = laboratory();
  await lab.run(async (ctx) => {
    const numbers = ctx.parallelize([1, 2, 9]).setName("numbers");
    const threshold = (await numbers.reduce((a, b) => a + b)) / 3;
    await numbers
      .filter((n) => n > threshold)
      .setName("large")
      .count();
  });
  const record = await lab.record();
  const trace = await record.trace((await record.elements("latest", "large"))[0].id);
  expect(valuesOf(trace.elements)).toEqual([9]);
  expect(trace.coarse).toBe(false);
  expect(trace.possibleCauses).toMatchObject([
    {
      step: "large",
      captured: [{ name: "threshold", preview: "4" }],
      actions: [{ op: "reduce", step: "numbers", result: "12" }],
    },
  ]);
});

test("a trace through a function that sees a whole partition says that it is coarse", async () => {
  const lab = laboratory();
  await lab.run((ctx) =>
    ctx
      .parallelize([1, 2], 1)
      .mapPartitions((all) => all)
      .ignoreIt()
      .map(String)
      .setName("out")
      .count(),
  );
  const record = await lab.record();
  expect(await record.trace((await record.elements("latest", "out"))[0].id)).toMatchObject({ coarse: true, total: 2 });
});

test("one key with five million values works, and traces", async () => {
  const lab = laboratory();
  const sizes = await lab.run((ctx) =>
    ctx
      .parallelize([0, 1], 2)
      .flatMap(function* (part) {
        for (let n = 0; n < 2_500_000; n++) yield ["key", part + n] as const;
      })
      .setName("pairs")
      .groupByKey()
      .mapValues((values) => values.length)
      .setName("sizes")
      .collect(),
  );
  expect(sizes).toEqual([["key", 5_000_000]]);
  const record = await lab.record();
  const [{ id }] = await record.elements("latest", "sizes");
  expect((await record.trace(id, { to: "pairs", limit: 1 })).total).toBe(5_000_000);
  expect(valuesOf((await record.trace(id)).elements)).toEqual([0, 1]);
});

test("more keys than a task combines at once still trace to just their own inputs", async () => {
  const lab = laboratory();
  await lab.run((ctx) =>
    ctx
      .parallelize([0], 1)
      .flatMap(() => Array.from({ length: 600_000 }, (_, n) => n))
      .setName("numbers")
      .keyBy((n) => n % 300_000)
      .reduceByKey((a, b) => a + b)
      .filter(([key]) => key === 299_999)
      .setName("sum")
      .count(),
  );
  const record = await lab.record();
  const [sum] = await record.elements("latest", "sum");
  const { elements } = await record.trace(sum.id, { to: "numbers" });
  expect([sum.value, valuesOf(elements)]).toEqual([
    [299_999, 899_998],
    [299_999, 599_999],
  ]);
  expect((await record.trace(elements[1].id, { forward: true })).elements).toEqual([sum]);
});

test("the actions give Spark's answers", async () => {
  await laboratory().run(async (ctx) => {
    const numbers = ctx.parallelize([3, 1, 4, 1, 5], 3);
    const total = ctx.accumulator(10);
    const factor = ctx.broadcast(new Map([["by", 2]]));
    await numbers.foreach((n) => total.add(n * (factor.value.get("by") ?? 0)));
    expect(total.value).toBe(38);
    expect([await numbers.first(), await numbers.take(4), await numbers.take(0)]).toEqual([3, [3, 1, 4, 1], []]);
    expect([await numbers.top(2), await numbers.takeOrdered(3), await numbers.top(1, (n) => -n)]).toEqual([
      [5, 4],
      [1, 1, 3],
      [1],
    ]);
    expect(await numbers.fold(0, async (a, b) => a + b)).toBe(14);
    expect(
      await numbers.aggregate(
        "",
        (text, n) => text + n,
        (a, b) => a + b,
      ),
    ).toBe("31415");
    expect(await numbers.countByValue()).toEqual(
      new Map([
        [3, 1],
        [1, 2],
        [4, 1],
        [5, 1],
      ]),
    );
    expect(await numbers.keyBy((n) => [n % 2]).countByKey()).toEqual(
      new Map([
        [[1], 4],
        [[0], 1],
      ]),
    );
  });
});

test("an empty dataset works, and says so where an element is needed", async () => {
  await laboratory().run(async (ctx) => {
    const none = ctx.parallelize<number>([]).setName("none");
    expect([await none.distinct().sortBy(Number).collect(), await none.count(), await none.top(3)]).toEqual([
      [],
      0,
      [],
    ]);
    await expect(none.first()).rejects.toThrow('the step "none" has none');
    expect((await failureOf(none.reduce((a) => a))).message).toContain("reduce needs an element");
  });
});

test("a sample takes about its fraction, and the same elements for the same seed", async () => {
  await laboratory().run(async (ctx) => {
    const numbers = ctx.parallelize(Array(10_000).keys(), 2);
    const [a, b, c] = await Promise.all([1, 1, 2].map((seed) => numbers.sample(false, 0.2, seed).collect()));
    expect(a).toEqual(b);
    expect(a).not.toEqual(c);
    expect(a.length / 10_000).toBeCloseTo(0.2, 1);
    expect((await numbers.sample(true, 3, 1).count()) / 30_000).toBeCloseTo(1, 1);
  });
});

test("instances keep their methods through a shuffle", async () => {
  class Point {
    x: number;
    constructor(x: number) {
      this.x = x;
    }
    twice() {
      return 2 * this.x;
    }
  }
  await laboratory().run(async (ctx) => {
    const given = ctx.parallelize([new Point(1)]).repartition(2);
    expect(await given.map((point) => point.twice()).collect()).toEqual([2]);
    expect(
      (
        await given
          .map(({ x }) => new Point(x + 1))
          .repartition(3)
          .first()
      ).twice(),
    ).toBe(4);
  });
});

test("a function that changes what it captures runs where the script sees it, with a notice", async () => {
  const lab = laboratory();
  const seen: number[] = [];
  await lab.run((ctx) => ctx.parallelize([1, 2, 3], 3).foreach((n) => seen.push(n)));
  expect(seen).toEqual([1, 2, 3]);
  expect(lab.notices).toEqual([expect.stringContaining('"seen"')]);
});

test("rows follow the schema, with one row or several, or the default", async () => {
  const lab = laboratory({ "a.csv": "id,n\n007,2\n" });
  await lab.run((ctx) =>
    ctx
      .csvFile(lab.path("a.csv"), { schema: z.object({ id: z.string(), n: z.number() }) })
      .setName("object")
      .map(({ id, n }) => [id, n] as const)
      .setName("pair")
      .values()
      .setName("plain")
      .map((n) => n)
      .setName("several")
      .setSchema({ fields: ["at", "of"], rows: async (n) => [[0, n], { of: n, at: 1 }] })
      .count(),
  );
  const record = await lab.record();
  const found = await Promise.all(
    ["object", "pair", "plain", "several"].map((step) => record.elements("latest", step)),
  );
  expect(found.map(([{ rows }]) => rows)).toEqual([
    [{ id: "007", n: 2 }],
    [{ key: "007", value: 2 }],
    [{ value: 2 }],
    [
      { at: 0, of: 2 },
      { at: 1, of: 2 },
    ],
  ]);
  expect(found[0][0].source).toEqual({ path: lab.path("a.csv"), line: 2 });
  expect(await record.elements("latest", "several", { where: { at: "1" } })).toHaveLength(1);
  await expect(record.elements("latest", "pair", { where: { word: "x" } })).rejects.toThrow("It has: key, value");
});

test("a transformer starts and ends once in each worker, and its errors trace to their own records", async () => {
  const lab = laboratory();
  await lab.run(async (ctx) => {
    const [starts, ends] = [ctx.accumulator(0), ctx.accumulator(0)];
    const transformer = {
      limit: 0,
      init(params: { limit: number }) {
        starts.add(1);
        this.limit = params.limit;
      },
      transform(batch: number[]) {
        const errors = batch.filter((n) => n > this.limit).map((record) => ({ record, message: "large" }));
        return { results: batch.filter((n) => n <= this.limit), errors };
      },
      destroy: () => ends.add(1),
    };
    const { results, errors } = ctx.parallelize([1, 2, 3, 4, 5, 9], 3).transform(transformer, { params: { limit: 5 } });
    expect([await results.count(), await errors.setName("errors").collect()]).toEqual([
      5,
      [{ record: 9, message: "large" }],
    ]);
    expect([starts.value, ends.value]).toEqual([2, 2]);
  });
  expect(lab.notices).toEqual([]);
  const record = await lab.record();
  expect(valuesOf((await record.trace((await record.elements("latest", "errors"))[0].id)).elements)).toEqual([9]);
});

test("a trace goes on into the run that made a named dataset, and forward out of it", async () => {
  const lab = laboratory({ "a.txt": "x\ny\n" });
  await lab.run((ctx) =>
    ctx.namedDatasets.update(
      "letters",
      ctx.textFile(lab.path("a.txt")).map((line) => line.toUpperCase()),
    ),
  );
  await lab.run(async (ctx) =>
    (ctx.namedDatasets.get("letters") as Dataset<string>)
      .filter((letter) => letter === "Y")
      .setName("why")
      .count(),
  );
  const record = await lab.record();
  const [element] = await record.elements("latest", "why");
  const [source] = (await record.trace(element.id)).elements;
  expect(source).toMatchObject({ value: "y", source: { line: 2 } });
  expect((await record.trace(source.id, { forward: true })).elements).toEqual([element]);
});

test("saves write one file or a folder of parts, replace only their own kind, and start no formula", async () => {
  const lab = laboratory({ "in.txt": "=1+1\nb\n", "mine/keep.txt": "" });
  await lab.run(async (ctx) => {
    const lines = ctx.textFile(lab.path("in.txt")).repartition(2);
    for (const path of ["parts", "parts", "all.txt"]) await lines.saveAsTextFile(lab.path(path));
    await lines.map((text) => (text === "b" ? { text, n: -1 } : { text })).saveAsCsv(lab.path("out.csv"));
    expect((await failureOf(lines.saveAsTextFile(lab.path("mine")))).message).toContain(
      "not what an earlier save left",
    );
    expect((await failureOf(lines.saveAsTextFile(lab.path("in.txt")))).message).toContain("is an input of this run");
  });
  expect(readdirSync(lab.path("parts"))).toEqual(["_SUCCESS", "part-00000", "part-00001"]);
  expect(readFileSync(lab.path("all.txt"), "utf8")).toBe("=1+1\nb\n");
  expect(readFileSync(lab.path("out.csv"), "utf8")).toBe("text,n\n'=1+1,\nb,-1\n");
});

test("a run can be read while it goes on", async () => {
  const lab = laboratory();
  await lab.run(async (ctx) => {
    await ctx.parallelize([1]).setName("early").count();
    const record = await lab.record();
    expect((await record.show(ctx.runId)).status).toBe("running");
    expect(valuesOf(await record.elements(ctx.runId.slice(0, 4), "early"))).toEqual([1]);
  });
});

test("two steps of one name are recorded apart, and the name lists them", async () => {
  const lab = laboratory();
  await lab.run((ctx) => ctx.parallelize([1]).setName("align").map(String).setName("align").count());
  const record = await lab.record();
  await expect(record.elements("latest", "align")).rejects.toThrow(
    /#1 {2}align \(parallelize.*\n {2}#2 {2}align \(map/,
  );
  expect(valuesOf(await record.elements("latest", 2))).toEqual(["1"]);
});
