import { existsSync } from "node:fs";
import {
  type Accumulator,
  type Broadcast,
  type Context,
  type CsvOptions,
  type Dataset,
  defineWorkflow,
  type FailedRecord,
  type Outcomes,
  type Schema,
  type TextOptions,
  type Transformer,
  z,
} from "rastro";

/** For results whose order is not promised. */
async function sorted<T>(dataset: Dataset<T>): Promise<T[]> {
  return (await dataset.collect()).sort((a, b) => (JSON.stringify(a) < JSON.stringify(b) ? -1 : 1));
}

const add = (a: number, b: number) => a + b;

async function narrow(ctx: Context) {
  const numbers = ctx.parallelize([1, 2, 3, 4], 2).setName("numbers").cache();
  const factor: Broadcast<number> = ctx.broadcast(10);
  const seen: Accumulator = ctx.accumulator(100);
  await numbers.foreach((n) => seen.add(n));
  const tried: Outcomes<number, number> = numbers.tryMap((n) => {
    if (n === 3) throw new Error("three");
    return n;
  });
  const shift: Transformer<number, number, { by: number }> & { by: number } = {
    by: 0,
    init({ by }) {
      this.by = by;
    },
    transform(batch) {
      return {
        results: batch.filter((n) => n > 1).map((n) => n + this.by),
        errors: batch.filter((n) => n === 1).map((record): FailedRecord<number> => ({ record, message: "one" })),
      };
    },
    destroy() {},
  };
  const shifted = numbers.transform(shift, { params: { by: 5 }, batchSize: 1 });
  return {
    named: [numbers.name, typeof numbers.id],
    map: await numbers
      .map(async (n) => n * factor.value)
      .ignoreIt()
      .flatMap((n) => [n, n + 1])
      .filter((n) => n > 30)
      .alwaysRun()
      .collect(),
    mapPartitions: await numbers.mapPartitions((all, partition) => [[partition, all.length]]).collect(),
    union: await numbers.union(numbers, numbers).coalesce(1).count(),
    sample: [await numbers.sample(1, 7).count(), await numbers.sample(true, 0, 7).count()],
    zip: await numbers
      .zip(ctx.parallelize("a b c d".split(" "), 1))
      .zipWithIndex()
      .first(),
    pipe: await numbers
      .pipe("tr 1 9")
      .pipe(["sh", "-c", 'sed "s/^/$MARK/"'], { env: { MARK: "n" } })
      .collect(),
    tryMap: [await tried.results.collect(), await tried.errors.collect()],
    transform: [await shifted.results.collect(), await shifted.errors.collect()],
    take: [await numbers.take(2), await numbers.top(2), await numbers.top(1, (n) => -n)],
    takeOrdered: [await numbers.takeOrdered(2), await numbers.takeOrdered(1, (n) => -n)],
    sums: [await numbers.reduce(add), await numbers.fold(0, add), await numbers.aggregate(0, add, add), seen.value],
  };
}

async function wide(ctx: Context) {
  const numbers = ctx.parallelize([3, 1, 2, 3], 2);
  const few = ctx.parallelize([2, 5], 1);
  const left = numbers.keyBy((n): string => (n % 2 ? "odd" : "even"));
  const one = left.reduceByKey(add, 2);
  const right = ctx.parallelize(Object.entries({ odd: "x", none: "y" }), 1);
  return {
    distinct: await sorted(numbers.distinct(2)),
    groupBy: await sorted(numbers.groupBy((n) => n > 2, 2).mapValues((all) => all.length)),
    sortBy: await numbers.sortBy((n) => n, false, 2).collect(),
    intersection: await numbers.intersection(few, 1).collect(),
    subtract: await sorted(numbers.subtract(few, 1)),
    cartesian: await numbers.cartesian(few).repartition(3).count(),
    parts: [await sorted(one.keys()), await sorted(one.values())],
    flatMapValues: await sorted(right.flatMapValues((text) => [text, text])),
    foldByKey: await sorted(left.foldByKey(0, add, 1)),
    aggregateByKey: await sorted(left.aggregateByKey(0, (count) => count + 1, add, 1)),
    combineByKey: await sorted(left.combineByKey((n) => n, Math.max, Math.max, 1)),
    groupByKey: await sorted(left.groupByKey(1).mapValues((all) => all.toSorted())),
    sortByKey: await one.sortByKey(false, 1).collect(),
    cogroup: await sorted(one.cogroup(right, 1)),
    join: await one.join(right, 1).collect(),
    leftOuterJoin: await sorted(one.leftOuterJoin(right, 1)),
    rightOuterJoin: await sorted(one.rightOuterJoin(right, 1)),
    fullOuterJoin: await sorted(one.fullOuterJoin(right, 1)),
    subtractByKey: await one.subtractByKey(right, 1).collect(),
    countByKey: (await left.countByKey()).get("odd"),
    countByValue: (await numbers.countByValue()).get(3),
  };
}

async function files(ctx: Context) {
  const latin: TextOptions = { encoding: "latin1", partitions: 1 };
  const layout: CsvOptions = {
    ...{ delimiter: ";", quote: "'", skipLines: 1, header: ["site", "mass", "day", "note"], trim: true },
    ...{ fillShortRows: true, decimal: ",", dateOrder: "day-first", encoding: "utf-8", partitions: 1 },
  };
  const schema = z.object({ site: z.string(), mass: z.number(), day: z.date(), note: z.string().nullable() });
  const plain = ctx.csvFile("in/plain.csv");
  const twice: Schema<string> = { fields: ["cell"], rows: (text) => [[text], { cell: text.length }] };
  const cells = ctx.parallelize(["=1+1"], 1).setSchema(twice);
  await cells.saveAsCsv("out/guarded.csv");
  await cells.saveAsCsv("out/bare.csv", { guardFormulas: false });
  await plain.saveAsCsv("out/plain.csv", { delimiter: ";" });
  await ctx.parallelize(["a", "b"], 2).saveAsTextFile("out/lines.txt");
  await ctx.parallelize(["c", "d"], 2).saveAsTextFile("out/parts");
  return {
    text: [await ctx.textFile("in/latin.txt", latin).collect(), await ctx.textFile("out/parts", 2).collect()],
    csv: await plain.collect(),
    noHeader: await ctx.csvFile("in/plain.csv", { header: false, quote: false }).first(),
    typed: await ctx.csvFile("in/odd.csv", { ...layout, schema }).collect(),
    jsonLines: await ctx.jsonLines("in/*.jsonl", { partitions: 1 }).collect(),
    whole: await ctx.wholeTextFiles("in/latin.txt", latin).values().collect(),
  };
}

async function names(ctx: Context) {
  const { namedObjects, namedDatasets } = ctx;
  namedObjects.update("a", 1);
  const objects = [await namedObjects.getOrElseCreate("b", () => 2), namedObjects.get("a")];
  namedObjects.forget("a");
  await namedDatasets.update("c", ctx.parallelize([3], 1));
  const made = await namedDatasets.getOrElseCreate("d", () => ctx.parallelize([4], 1));
  const datasets = [await made.first(), await namedDatasets.get("c")?.first()];
  namedDatasets.forget("c");
  return { objects, datasets, left: [namedObjects.names(), namedDatasets.names()], temp: existsSync(ctx.tempDir) };
}

export default defineWorkflow({
  name: "records",
  run: async (ctx) => ({
    runId: ctx.runId,
    narrow: await narrow(ctx),
    wide: await wide(ctx),
    files: await files(ctx),
    names: await names(ctx),
  }),
});
