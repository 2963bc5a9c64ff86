import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { type Context, createContext, type Dataset, FileGroupTemplate, openProvenance, z } from "rastro";
import { expect, onTestFinished, test, vi } from "vitest";
import { Readers } from "../../runtime/query/readers.ts";
import { openStore } from "../../runtime/stores/open-store.ts";
import { newKeyspace, onCassandra, skipCassandra } from "../support/cassandra.ts";
import { project, rastro } from "../support/product.ts";
import { directParents, placeOf } from "./check-plans.ts";

const seed = Number(process.env.RASTRO_SEED ?? 2026);

async function run(home: string, script: (ctx: Context) => Promise<unknown>, options: Record<string, unknown> = {}) {
  const ctx = await createContext({ home, master: "local[2]", versionControl: false, resume: true, ...options });
  const result = await script(ctx).finally(() => ctx.stop());
  const provenance = await openProvenance({ home, store: options.store as string });
  const { steps } = await provenance.show(ctx.runId).finally(() => provenance.close());
  const made = Object.fromEntries(steps.map(({ name, elements, reused }) => [name, elements - reused]));
  return { runId: ctx.runId, result, made };
}

/** Every element of a run with its id and line, and the direct parents of a spread of them. */
async function recordOf(home: string, runId: string, address?: string) {
  const provenance = await openProvenance({ home, store: address });
  const store = await openStore({ home, store: address, create: false });
  const readers = new Readers(store, "");
  const record = [];
  for (const step of (await provenance.show(runId)).steps) {
    const elements = await provenance.elements(runId, step.id);
    for (const [at, { id, value, rows, source }] of elements.entries()) {
      const parents = at % Math.ceil(elements.length / 25) === 0 ? await directParents(await readers.element(id)) : [];
      record.push({ id: placeOf(id), value, rows, source, parents });
    }
  }
  await Promise.all([provenance.close(), store.close()]);
  return record;
}

const row = fc.tuple(fc.nat(400), fc.constantFrom("a", "b c", "", '"two\nlines"', "é")).map((cells) => cells.join(","));
const edit = fc.record({
  kind: fc.constantFrom("insert", "delete", "change", "move", "repeat"),
  at: fc.nat(),
  to: fc.nat(),
  rows: fc.array(row, { minLength: 1, maxLength: 6 }),
});

function edited(before: string[], edits: { kind: string; at: number; to: number; rows: string[] }[]) {
  const all = [...before];
  for (const { kind, at, to, rows } of edits) {
    const start = at % all.length;
    const own = all.slice(start, start + rows.length);
    if (kind !== "insert" && kind !== "repeat") all.splice(start, rows.length);
    if (kind === "insert" || kind === "change") all.splice(start, 0, ...rows);
    if (kind === "move" || kind === "repeat") all.splice(to % all.length, 0, ...own);
  }
  return all;
}

function pipeline(path: string, partitions: number) {
  return async (ctx: Context) => {
    const [letters, odd, empty] = [ctx.accumulator(0), ctx.accumulator(0), ctx.collectionAccumulator<number>()];
    const parsed = ctx
      .csvFile(path, { partitions, header: true })
      .map(({ n, text }) => {
        letters.add(text.length / 10);
        return { n: Number(n), text, day: new Date(Number(n) * 1e8) };
      })
      .setName("parsed");
    const pairs = parsed
      .filter(async (record) => {
        if (record.n % 2 === 1) odd.add(1);
        record.text = record.text.toUpperCase();
        return record.n % 3 !== 0;
      })
      .flatMap(function* ({ n, text }) {
        if (text === "" && n < 40) empty.add(n);
        for (const word of text.split(/\s/).filter(Boolean)) yield [word + (n % 7), n] as [string, number];
      })
      .setName("pairs");
    const sums = pairs
      .reduceByKey((a, b) => a + b)
      .mapValues((sum) => -sum)
      .setSchema({ fields: ["word", "sum"], row: ([word, sum]) => [word, sum] });
    const numbered = parsed.zipWithIndex().map(([{ n }, index]) => n * index);
    return [await sums.collect(), await numbered.collect(), letters.value, odd.value, empty.value];
  };
}

test("after random edits and under another master, a resumed run has the record of a fresh one, and runs little", async () => {
  const round = fc.record({
    edits: fc.array(edit, { maxLength: 5 }),
    cores: fc.integer({ min: 1, max: 2 }),
    partitions: fc.integer({ min: 1, max: 5 }),
  });
  const start = fc.array(row, { minLength: 300, maxLength: 500, size: "max" });
  const property = fc.asyncProperty(start, fc.tuple(round, round), fc.boolean(), async (first, rounds, gzip) => {
    const dir = project();
    const [home, path] = [join(dir, "home"), join(dir, gzip ? "rows.csv.gz" : "rows.csv")];
    const write = (rows: string[]) => {
      const text = `${["n,text", ...rows].join("\n")}\n`;
      writeFileSync(path, gzip ? gzipSync(text) : text);
    };
    let rows = first;
    write(rows);
    await run(home, pipeline(path, 3));
    for (const [at, { edits, cores, partitions }] of rounds.entries()) {
      rows = edited(rows, edits);
      write(rows);
      const options = { master: `local[${cores}]` };
      const other = join(dir, `fresh-${at}`);
      const resumed = await run(home, pipeline(path, partitions), options);
      const fresh = await run(other, pipeline(path, partitions), options);
      expect(resumed.result).toEqual(fresh.result);
      expect(await recordOf(home, resumed.runId)).toEqual(await recordOf(other, fresh.runId));
      // The last input of an earlier partition may lack its additions.
      expect(resumed.made.parsed).toBeLessThanOrEqual(edits.flatMap((each) => each.rows).length + 5);
      expect(resumed.made.pairs).toBeLessThan(fresh.made.pairs / 3);
    }
  });
  await fc.assert(property, { seed, numRuns: Number(process.env.RASTRO_EDITS ?? 5), endOnFailure: true });
}, 600_000);

type Reading = { n: number; label: string };
type Source = (dir: string, rows: Reading[]) => Promise<(ctx: Context) => Dataset<unknown>>;

const saved = (dir: string, rows: Reading[], save: (rows: Dataset<Reading>) => Promise<unknown>) =>
  run(join(dir, "writer"), (ctx) => save(ctx.parallelize(rows, 1)), { resume: false });

const SOURCES: Record<string, Source> = {
  async "a Parquet file"(dir, rows) {
    const path = join(dir, `${rows.length}.parquet`);
    await saved(dir, rows, (each) => each.saveAsParquet(path));
    return (ctx) => ctx.parquetFile(path);
  },
  async "a folder of JSON lines"(dir, rows) {
    const lines = rows.map((each) => `${JSON.stringify(each)}\n`);
    const folder = join(dir, "parts");
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, "a.jsonl"), lines.slice(0, 20).join(""));
    writeFileSync(join(folder, "b.jsonl"), lines.slice(20).join(""));
    return (ctx) => ctx.jsonLines(folder);
  },
  async "a table in a file group"(dir, rows) {
    const path = join(dir, "rows.csv");
    writeFileSync(path, `n,label\n${rows.map(({ n, label }) => `${n},${label}\n`).join("")}`);
    return (ctx) => ctx.fileGroup(FileGroupTemplate.ofFile(path)).readTable("rows.csv");
  },
  async "an earlier run's step"(dir, rows) {
    const { runId } = await run(join(dir, "home"), (ctx) => ctx.parallelize(rows, 2).setName("rows").count());
    return (ctx) => ctx.recorded(runId, "rows");
  },
};

async function checkEdit(source: Source, store?: string) {
  const dir = project();
  const home = join(dir, "home");
  const script = async (rows: Reading[]) => {
    const read = await source(dir, rows);
    return (ctx: Context) =>
      read(ctx)
        .flatMap((each: Reading) => Array(each.n % 3).fill(each.label))
        .setName("labels")
        .collect();
  };
  const before = Array.from({ length: 40 }, (_, n) => ({ n, label: `sample ${n}` }));
  const options = { store, versionControl: true };
  await run(home, await script(before), options);
  const after = await script([{ n: 2, label: "new" }, ...before.with(31, { n: 31, label: "corrected" })]);
  const resumed = await run(home, after, options);
  const fresh = await run(home, after, { ...options, resume: false });
  expect([resumed.made.labels, fresh.made.labels]).toEqual([3, 41]);
  expect(resumed.result).toEqual(fresh.result);
  expect(await recordOf(home, resumed.runId, store)).toEqual(await recordOf(home, fresh.runId, store));
}

test.for(Object.keys(SOURCES))("after an edit to %s, only the new rows run", (name) => checkEdit(SOURCES[name]));

test.skipIf(skipCassandra)(onCassandra("on Cassandra too, only the new rows run"), { timeout: 240_000 }, async () => {
  const { store, drop } = newKeyspace();
  onTestFinished(drop);
  await checkEdit(SOURCES["a folder of JSON lines"], store);
});

const mapping = (values: unknown[], fn: (value: never) => unknown) => (ctx: Context) =>
  ctx
    .parallelize(values as never[], 1)
    .map(fn)
    .setName("mapped")
    .collect();

test("only a value that no function can tell from an earlier one takes its result", async () => {
  const home = project();
  const show = (value: unknown) => [
    typeof value,
    Object.is(value, -0),
    JSON.stringify(value, (_, v) => String(v) && v),
  ];
  const before = [0, "1", { a: 1, b: 2 }, [[1], 2], ["a", "b"], null, new Set([1, 2]), "kept"];
  const after = [-0, 1, { b: 2, a: 1 }, [[1, 2]], ["ab", ""], undefined, new Set([2, 1]), "kept"];
  await run(home, mapping(before, show));
  expect((await run(home, mapping(after, show))).made.mapped).toBe(after.length - 1);
});

test("equal inputs are reused one for one, also across runs", async () => {
  const home = project();
  const twice = (n: number) => 2 * n;
  const made = [];
  for (const count of [5, 7, 10]) made.push((await run(home, mapping(Array(count).fill(1), twice))).made.mapped);
  expect(made).toEqual([5, 2, 3]);
});

test("a trial on a few other lines does not hide the full run before it", async () => {
  const home = project();
  const slow = async (n: number) => new Promise((resolve) => setTimeout(() => resolve(n), 1));
  const numbers = Array.from({ length: 200 }, (_, n) => n);
  await run(home, mapping(numbers, slow));
  await run(home, mapping([-1, -2], slow));
  expect((await run(home, mapping([-3, ...numbers], slow))).made.mapped).toBe(1);
});

/** Changes an object as a package would, where reading the caller's source does not show it. */
const unseen = { set: (holder: object, key: string, value: unknown) => Reflect.set(holder, key, value) };

test("a function that carries something from call to call runs on every input, and one that only reads does not", async () => {
  const [counters, word, schema] = [[{ n: 0 }], /a/g, z.object({ n: z.coerce.number().catch(0) })];
  const table = new Map([["a", { weights: Float64Array.of(1, 2) }]]);
  const counting = () => {
    unseen.set(counters[0], "n", counters[0].n + 1);
    return counters[0].n;
  };
  const tickets = [Object.assign((n: number) => `ticket ${n}`, { given: 0 })];
  const ticket = () => {
    unseen.set(tickets[0], "given", tickets[0].given + 1);
    return tickets[0](tickets[0].given);
  };
  const cases: [(text: string) => unknown, number][] = [
    [counting, 3],
    [ticket, 3],
    [(text) => tickets[0](text.length), 1],
    [(text) => word.test(text), 3],
    [(text) => [text.replace(word, "b"), schema.parse({ n: text }), table.get(text)?.weights[1]], 1],
  ];
  for (const [fn, made] of cases) {
    const home = project();
    await run(home, mapping(["a", "ba"], fn));
    const resumed = await run(home, mapping(["ab", "a", "ba"], fn));
    expect([resumed.made.mapped, resumed.result]).toEqual([
      made,
      (await run(project(), mapping(["ab", "a", "ba"], fn))).result,
    ]);
  }
});

test("a function that changes a broadcast runs on every input, and one that reads it does not", async () => {
  const script = (values: string[]) => async (ctx: Context) => {
    const [seen, known] = [ctx.broadcast(new Set<string>()), ctx.broadcast(new Set(["a"]))];
    const texts = ctx.parallelize(values, 1);
    const [counted, read] = [
      texts.map((text) => seen.value.add(text).size),
      texts.map((text) => known.value.has(text)),
    ];
    return [await counted.collect(), await read.setName("read").collect()];
  };
  const home = project();
  await run(home, script(["a", "b"]));
  const { result, made } = await run(home, script(["b", "c", "a"]));
  expect(result).toEqual([
    [1, 2, 3],
    [false, false, true],
  ]);
  expect(made.read).toBe(1);
});

test("a function whose module remembers the last header runs on every input", async () => {
  const dir = project({
    "fasta.ts": `let header = "";
      export function labelled(line: string) { if (line.startsWith(">")) header = line; return header + line; }`,
    "workflow.ts": `import { defineWorkflow } from "rastro";
      import { labelled } from "./fasta.ts";
      export default defineWorkflow({
        name: "fasta",
        run: (ctx) => ctx.textFile("in.fa", { partitions: 1 }).map(labelled).collect(),
      });`,
  });
  const resume = async (text: string) => {
    writeFileSync(join(dir, "in.fa"), text);
    return JSON.parse((await rastro(["run", "workflow.ts", "--resume"], { cwd: dir })).stdout);
  };
  await resume(">a\nGC\n");
  expect(await resume(">b\nGC\n")).toEqual([">b>b", ">bGC"]);
});

const parsing = (lines: string[]) => async (ctx: Context) => {
  const letters = ctx.accumulator(0);
  const words = ctx
    .parallelize(lines, 1)
    .map((line) => line.trim())
    .flatMap(function* (line) {
      letters.add(line.length);
      yield line;
      if (line === "bad") throw new Error("A bad line.");
      yield `${line}!`;
    })
    .setName("words");
  return [await words.collect(), letters.value];
};
const LINES = Array.from({ length: 20 }, (_, n) => `line ${n}`);

test.for([
  { keepGoing: false, again: 6 },
  { keepGoing: true, again: 2 },
])("once a bad line is corrected, a failed run's results are reused (keepGoing: $keepGoing)", async (given) => {
  const [home, other] = [project(), project()];
  const failing = () => run(home, parsing(LINES.with(15, "bad")), { keepGoing: given.keepGoing });
  await expect(failing()).rejects.toThrow("A bad line.");
  await expect(failing()).rejects.toThrow("A bad line.");
  const [resumed, fresh] = [await run(home, parsing(LINES)), await run(other, parsing(LINES))];
  expect([resumed.result, resumed.made.words]).toEqual([fresh.result, 2 * given.again]);
  expect(await recordOf(home, resumed.runId)).toEqual(await recordOf(other, fresh.runId));
});

test("a run that failed early does not hide the full run before it", async () => {
  const home = project();
  const slow = async (n: number) => {
    if (n < 0) throw new Error("A bad number.");
    return new Promise((resolve) => setTimeout(() => resolve(n), 1));
  };
  const numbers = Array.from({ length: 200 }, (_, n) => n);
  await run(home, mapping(numbers, slow));
  await expect(run(home, mapping(numbers.with(5, -1), slow))).rejects.toThrow("A bad number.");
  expect((await run(home, mapping(numbers.with(5, 500), slow))).made.mapped).toBe(1);
});

test("a function that begins to carry something on a new input fails rather than mix it with reused results", async () => {
  const home = project();
  const sections = [{ name: "" }];
  const inSection = (line: string) => {
    if (line.startsWith("#")) unseen.set(sections[0], "name", line);
    return sections[0].name + line;
  };
  await run(home, mapping(["a", "b"], inSection));
  await expect(run(home, mapping(["#", "a", "b"], inSection))).rejects.toThrow('--rerun "mapped"');
  await run(home, mapping(["#", "a", "b"], inSection), { resume: false });
  expect((await run(home, mapping(["#", "b"], inSection))).result).toEqual(["##", "#b"]);
});

test("inputs with dates run again in another time zone, and instances keep their methods", async () => {
  const home = project();
  const text = (value: unknown) => `${value}`;
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv("TZ", "UTC");
  await run(home, mapping([new Date(0), new Date(1e9)], text));
  expect((await run(home, mapping([new Date(1e9)], text))).made.mapped).toBe(0);
  vi.stubEnv("TZ", "Asia/Tokyo");
  expect((await run(home, mapping([new Date(0)], text))).made.mapped).toBe(1);

  const doubled = (values: number[]) => (ctx: Context) =>
    ctx
      .parallelize(values, 1)
      .map((n) => {
        class Box {
          n = n;
          twice = 2;
          get doubled() {
            return this.n * this.twice;
          }
        }
        return new Box();
      })
      .setName("mapped")
      .count();
  await run(home, doubled([1, 2]));
  expect((await run(home, doubled([1, 2, 3]))).made.mapped).toBe(3);
});
