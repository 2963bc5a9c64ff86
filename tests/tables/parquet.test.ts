import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeEach, describe, expect, test } from "vitest";
import { z } from "zod";
import { laboratory } from "../../runtime/context/context.test-support.ts";
import { plan, records, values } from "../../runtime/sources/sources.fixture.ts";
import { python, rowsOf } from "./python.ts";

describe("what pyarrow wrote", () => {
  const dir = mkdtempSync(join(tmpdir(), "rastro-parquet-"));
  const at = (name: string) => join(dir, name);
  beforeEach((context) => {
    if (!existsSync(at("bomb.parquet"))) python(context, dir, "write_parquet.py");
  }, 60_000);
  afterAll(() => rmSync(dir, { recursive: true }));

  test("keeps every type and null, under every codec", async () => {
    const columns = {
      text: ["007", null, "é😀"],
      long: [1, null, 2n ** 53n + 1n],
      unsigned: [0, null, 2n ** 64n - 1n],
      small: [-1, null, 127],
      double: [0.1, null, NaN],
      flag: [true, null, false],
      day: [new Date("2024-02-29"), null, new Date("1969-12-31")],
      instant: [new Date("2024-03-01T14:30:00.123Z"), null, null],
      clock: ["08:05:00", null, "23:59:59.00025"],
      money: [-12.3, null, "12345678901234567890.12"],
      bytes: [Uint8Array.of(0, 255), null, Uint8Array.of()],
      kind: ["a", null, "a"],
      nothing: [null, null, null],
      list: [[1, null], null, []],
      lists: [[[1.5], [], null], null, [[null]]],
      point: [{ x: 1, tags: ["a"] }, null, { x: null, tags: null }],
      points: [[{ x: 2, tags: [] }, null], null, []],
      named: [{ a: 1, b: null }, null, {}],
      numbered: [[new Map([[7, "x"]])], null, [new Map(), null]],
    };
    const rows = [0, 1, 2].map((row) =>
      Object.fromEntries(Object.entries(columns).map(([name, all]) => [name, all[row]])),
    );
    for (const kind of ["none", "snappy", "gzip", "brotli", "zstd", "lz4", "v2", "int96"]) {
      expect(await rowsOf(at(`types-${kind}.parquet`)), kind).toStrictEqual(rows);
    }
    expect(await rowsOf(at("empty.parquet"))).toEqual([]);
  });

  test("is split by row group, and each record knows its row", async () => {
    const expected = Array.from({ length: 9000 }, (_, id) => [
      id + 1,
      {
        id,
        name: id % 7 === 0 ? null : `s${id % 50}`,
        day: new Date(Date.UTC(2024, 0, 1 + (id % 2))),
        items: id % 11 === 0 ? null : Array.from({ length: id % 4 }, (_, i) => ({ n: id + i })),
      },
    ]);
    const planned = await plan("parquet", at("many.parquet"), { partitions: 20 });
    expect(planned.partitions.map(([split]) => split.firstLine)).toEqual([1, 2501, 5001, 7501]);
    const found = await records(planned);
    expect(found).toEqual(expected);
    expect(found[0][1].day).not.toBe(found[2][1].day);
    expect(await records(plan("parquet", at("many-duckdb.parquet")))).toEqual(expected);
  });

  test("a large row group is divided too", async () => {
    const planned = await plan("parquet", at("large.parquet"), { partitions: 3 });
    expect(planned.partitions).toHaveLength(3);
    const found = (await records(planned)).map(([line, { id, pair }]) => `${line} ${id} ${pair}`);
    expect(found.join()).toBe(
      Array.from({ length: 160_000 }, (_, id) => `${id + 1} ${id} ${[id, null].slice(0, id % 3)}`).join(),
    );
  });

  test("a schema reads only its columns, and takes a null as an empty cell", async () => {
    expect(await rowsOf(at("bomb.parquet"), { schema: z.object({ N: z.bigint() }) })).toEqual([{ N: 1n }]);
    await expect(rowsOf(at("bomb.parquet"))).rejects.toThrow(/column "text": a page would unpack to .* 256 MB/);
    const path = at("types-none.parquet");
    const schema = z.object({ small: z.number().default(5), text: z.string().optional() });
    expect((await rowsOf(path, { schema }))[1]).toEqual({ small: 5, text: undefined });
    await expect(rowsOf(path, { schema: z.object({ small: z.coerce.number() }) })).rejects.toThrow(
      /line 2, column "small".*nullable/,
    );
    await expect(rowsOf(path, { schema: z.object({ size: z.number() }) })).rejects.toThrow(
      /no column "size".*"text", "long"/,
    );
  });

  test("a folder that is divided by a column gives that column back", async () => {
    expect(await values(plan("parquet", at("divided")))).toEqual([
      { n: 1, site: "a b" },
      { n: 3, site: "a b" },
      { n: 2, site: "c/d" },
    ]);
  });

  test("a file that is cut, damaged or of another kind is refused with the cause", async () => {
    const whole = readFileSync(at("types-v2.parquet"));
    const refusal = (bytes: Uint8Array | string) => {
      writeFileSync(at("bad.parquet"), bytes);
      return expect(rowsOf(at("bad.parquet"))).rejects;
    };
    await refusal(whole.subarray(0, -20)).toThrow("bad.parquet is incomplete");
    await refusal(Buffer.from(whole).fill(1, 60, 63)).toThrow(/column "text", from row 1, cannot be read as Parquet/);
    // The levels of three rows, of which the second is null, become one run of two billion.
    const plain = readFileSync(at("types-none.parquet"));
    plain.set([0xfe, 0xff, 0xff, 0xff, 0x0f], plain.indexOf(Uint8Array.of(3, 5), 40));
    await refusal(plain).toThrow("more values than it says");
    await refusal("a,b\n1,2\n").toThrow("ctx.csvFile");
    await expect(plan("csv", at("many.parquet"))).rejects.toThrow("ctx.parquetFile");
    await expect(plan("text", at("empty.parquet"))).rejects.toThrow("ctx.parquetFile");
  });
});

test("pyarrow, pandas, DuckDB and Rastro read what Rastro saves", async (context) => {
  const columns = {
    id: ["007", null, "é😀"],
    count: [1, null, -(2 ** 40)],
    ratio: [1, null, NaN],
    big: [5n, null, 2n ** 63n - 1n],
    ok: [true, null, false],
    at: [new Date("2024-03-01T14:30:00.123Z"), null, new Date("1969-01-01")],
    bytes: [Uint8Array.of(0, 255), null, Uint8Array.of()],
    list: [[1, null], null, []],
    lists: [[[1.5], [], null], null, [[null]]],
    point: [{ x: 1, tags: ["a"] }, null, { x: null, tags: null }],
    points: [[{ x: 2 }, null], null, [{ x: null }]],
    map: [new Map(Object.entries({ a: 1, b: null })), null, new Map()],
    mixed: [1, null, ["1"]],
    nothing: [null, null, null],
  };
  const rows = [0, 1, 2].map((row) =>
    Object.fromEntries(Object.entries(columns).map(([name, all]) => [name, all[row]])),
  );
  const lab = laboratory();
  await lab.run(async (ctx) => {
    await ctx.parallelize(rows, 2).saveAsParquet(lab.path("saved.parquet"));
    const many = ctx
      .parallelize(Array(70_000).keys(), 3)
      .map((n) => ({ n: n === 69_999 ? 0.5 : n, tags: Array(n % 3).fill("t") }));
    for (const name of ["parts", "parts", "whole.parquet"]) await many.saveAsParquet(lab.path(name));
    await ctx.parallelize([]).saveAsParquet(lab.path("none.parquet"));
    const secret = ctx.secret("open-sesame");
    await ctx.parallelize([{ keys: [secret] }]).saveAsParquet(lab.path("secret.parquet"));
  });
  expect(lab.notices).toEqual([
    expect.stringMatching(/"mixed" share no Parquet type/),
    expect.stringMatching(/hold a secret.*secret\.parquet/),
  ]);
  expect(await lab.run((ctx) => ctx.parquetFile(lab.path("saved.parquet")).setName("back").collect())).toEqual(rows);
  const elements = await (await lab.record()).elements("latest", "back");
  expect(elements.map(({ source }) => source?.line)).toEqual([1, 2, 3]);
  expect(python(context, lab.dir, "check_parquet.py")).toBe("equal\n");
});
