import { expect, test } from "vitest";
import { laboratory } from "../../context/context.test-support.ts";
import { browser } from "./browsing.test-support.ts";
import type { Condition } from "./conditions.ts";
import { elementPage, type PageChoice } from "./element-page.ts";
import { plotStep } from "./plot.ts";
import { stepColumns } from "./step-scan.ts";

const plain = { run: "latest", step: "values", where: [], all: false, descending: false, offset: 0, limit: 50 };
const numbers = (count: number) => Array.from({ length: count }, (_, at) => at);

async function recorded(values: unknown[], partitions: number) {
  const lab = laboratory();
  await lab.run((ctx) => ctx.parallelize(values, partitions).setName("values").count());
  const { ask, read } = await browser(lab.home);
  const page = (choice: Partial<PageChoice>) => elementPage(ask(), { ...plain, ...choice });
  const cells = async (choice: Partial<PageChoice>) => (await page(choice)).elements.map(({ rows }) => rows[0][0]);
  return { lab, ask, read, page, cells };
}

test("a page reads only the chunks that it shows, also across partitions", async () => {
  const { cells, read } = await recorded(numbers(100), 10);
  expect(await cells({ offset: 48, limit: 4 })).toEqual([48, 49, 50, 51]);
  expect(read).toEqual(["values 4", "values 5"]);
  expect(await cells({ offset: 99 })).toEqual([99]);
  expect(await cells({ offset: 100 })).toEqual([]);
});

test("numbers in text sort and compare as numbers, before other text and empty cells", async () => {
  const { cells } = await recorded(["10", "NA", "", 2, "-1.5", "007", null, "b"], 3);
  expect(await cells({ sort: "value" })).toEqual(["-1.5", 2, "007", "10", "NA", "b", "", null]);
  expect(await cells({ sort: "value", descending: true })).toEqual(["10", "007", 2, "-1.5", "b", "NA", "", null]);
  const where = (op: Condition["op"], value: string) => cells({ where: [{ field: "value", op, value }] });
  expect(await where(">", "2")).toEqual(["10", "007"]);
  expect(await where("<=", "2")).toEqual([2, "-1.5"]);
  expect(await where("=", "7")).toEqual([]);
  expect(await where("=", "2.0")).toEqual([2]);
  expect(await where("contains", "na")).toEqual(["NA"]);
});

test("filters and sorts know dates, bigints, null and the ways in which people write a value", async () => {
  const dates = ["2007-11-09", "2007-11-11", "2007-11-11T23:59:30Z", "2007-11-12", "2008-01-01"];
  const big = 2n ** 60n;
  const values = dates.map((date, id) => ({
    id,
    date: new Date(date),
    text: date,
    big: big + BigInt(4 - id),
    mass: [5000, 900, null, 6000.5, 5000][id],
    name: ["Adelie ", "Adelie", "", "Gentoo", null][id],
  }));
  const { cells, ask } = await recorded(values, 2);
  const where = (field: string | null, op: Condition["op"], value: string) => cells({ where: [{ field, op, value }] });
  for (const field of ["date", "text"]) {
    const ops = ["=", "!=", "<", "<=", ">", ">="] as const;
    const found = await Promise.all(ops.map((op) => where(field, op, "2007-11-11")));
    expect(found, field).toEqual([[1, 2], [0, 3, 4], [0], [0, 1, 2], [3, 4], [1, 2, 3, 4]]);
    expect(await where(field, "=", "2007-11-11 23:59")).toEqual([2]);
    expect([await where(field, ">", "2007"), await where(field, "=", "2007-11")]).toEqual([[4], [0, 1, 2, 3]]);
  }
  expect([await where("big", "=", `${big + 1n}`), await where("big", ">", `${big + 2n}`)]).toEqual([[3], [0, 1]]);
  expect(await cells({ sort: "big" })).toEqual([4, 3, 2, 1, 0]);
  expect([await where("mass", "=", "5,000"), await where("mass", ">", "5,000 ")]).toEqual([[0, 4], [3]]);
  expect([await where("mass", "=", "null"), await where("mass", "!=", "")]).toEqual([[2], [0, 1, 3, 4]]);
  expect([await where("name", "=", "Adelie "), await where(null, "!=", "Adelie")]).toEqual([
    [0, 1],
    [2, 3, 4],
  ]);

  const misfit = [{ field: "date", op: "<", value: "11/10/2007" } as const];
  const { columns, misfits } = await stepColumns(ask(), { ...plain, where: misfit });
  expect(columns.map(({ type }) => type)).toEqual(["number", "date", "date as text", "number", "number", "text"]);
  expect(misfits).toEqual([expect.stringContaining("date holds dates")]);
  const plot = await plotStep(ask(), { ...plain, x: "text", y: "mass" });
  expect(plot).toMatchObject({ axes: { x: "date", y: "number" }, rows: 4, skipped: 1 });
});

test("a step without a schema has the fields of all its elements", async () => {
  const { ask } = await recorded([...numbers(300).map((id) => ({ id })), { id: 300, late: true }], 3);
  expect((await stepColumns(ask(), plain)).columns).toEqual([
    { name: "id", type: "number" },
    { name: "late", type: "boolean" },
  ]);
});

test("the pages of a sort join up to the whole step in order, with ties in the order of the step", async () => {
  const values = numbers(1500).map((id) => ({ id, rank: (id * 7919) % 13 }));
  const { cells } = await recorded(values, 4);
  const pages = await Promise.all(
    numbers(15).map((at) => cells({ sort: "rank", descending: true, offset: 100 * at, limit: 100 })),
  );
  expect(pages.flat()).toEqual(values.toSorted((a, b) => b.rank - a.rank).map(({ id }) => id));
});

test("an element of several rows shows those that match, and ranks by its best", async () => {
  const lab = laboratory();
  await lab.run((ctx) =>
    ctx
      .parallelize([[5, 1], [9, 0, 3], [2]])
      .setName("values")
      .setSchema({ fields: ["n"], rows: (list) => list.map((n) => [n]) })
      .count(),
  );
  const { ask } = await browser(lab.home);
  const page = await elementPage(ask(), { ...plain, sort: "n", where: [{ field: "n", op: ">", value: "2" }] });
  expect(page.elements.map(({ rows }) => rows.flat())).toEqual([[3, 9], [5]]);
});

test("on a large step a sort and a plot say how much they read, can read all, and can be stopped", async () => {
  const { page, ask, read } = await recorded(numbers(120_000), 3);
  const top = { sort: "value", descending: true, limit: 1 };
  expect(await page(top)).toMatchObject({ scanned: 100_000, total: 120_000, elements: [{ rows: [[99_999]] }] });
  expect(await page({ ...top, all: true })).toMatchObject({ scanned: 120_000, elements: [{ rows: [[119_999]] }] });
  const chunksRead = read.length;
  await page({ ...top, all: true });
  expect(read).toHaveLength(chunksRead);

  const last = await page({ ...top, all: true, offset: 119_997, limit: 2 });
  expect(last.elements.flatMap(({ rows }) => rows[0])).toEqual([2, 1]);

  const histogram = await plotStep(ask(), { ...plain, x: "value", all: true });
  expect(histogram.kind === "histogram" && histogram.bins.reduce((sum, { count }) => sum + count, 0)).toBe(120_000);
  const scatter = await plotStep(ask(), { ...plain, x: "value", y: "value" });
  expect(scatter).toMatchObject({ scanned: 100_000, rows: 100_000 });
  expect(scatter.kind === "scatter" && scatter.points.map(({ x }) => x)).toEqual(
    numbers(100_000).filter((n) => n % scatter.stride === 0),
  );

  const stop = new AbortController();
  const stopped = elementPage(ask(stop.signal), { ...plain, sort: "value", all: true });
  setImmediate(() => stop.abort());
  await expect(stopped).rejects.toThrow(/aborted/);
});

test("an answer about the latest run is not given for a later one", async () => {
  const { lab, cells } = await recorded([1], 1);
  expect(await cells({})).toEqual([1]);
  await lab.run((ctx) => ctx.parallelize([2]).setName("values").count());
  expect(await cells({})).toEqual([2]);
});

test("a histogram of one value has a bar of some width, and counts what is no number", async () => {
  const { ask } = await recorded([3, 3, "NA", Number.NaN], 1);
  const plot = await plotStep(ask(), { ...plain, x: "value" });
  expect(plot).toMatchObject({ rows: 2, skipped: 2 });
  const [bar, ...others] = plot.kind === "histogram" ? plot.bins.filter(({ count }) => count > 0) : [];
  expect([bar.from <= 3, bar.to > 3, bar.count, others]).toEqual([true, true, 2, []]);
});
