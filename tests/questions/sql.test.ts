import { existsSync } from "node:fs";
import fc from "fast-check";
import { FileGroupTemplate, type Provenance } from "rastro";
import { beforeAll, describe, expect, test } from "vitest";
import { plans, runPlan } from "../plans/random-plans.ts";
import { countWords, lab, REVERSE } from "./lab.test-support.ts";

describe("SQL on a run", () => {
  const here = lab({ "text.txt": "a b a\nc a\nd\n", "x/in.txt": "1\n2\n", "y/in.txt": "3\n4\n5\n" });
  let ask: Provenance;
  let first: string;
  let odd: string;
  const rows = async (query: string, run = first) => (await ask.sqlResult(query, { run })).rows;

  beforeAll(async () => {
    first = await here.run(
      async (ctx) => {
        await countWords(ctx, here.path("text.txt")).count();
        const groups = ["x", "y"].map((name, n) =>
          FileGroupTemplate.ofDirectory(here.path(name), { extraInfo: { n } }),
        );
        await ctx.fileGroup(groups).setName("inputs").runCommand(REVERSE).setName("sorted").count();
      },
      { params: { top: 3, label: "007" } },
    );
    odd = await here.run(async (ctx) => {
      const values = [
        { _element: "Fe", id: "007", ID: 7, p: 1e-20, big: 2n ** 62n },
        { ok: true, at: new Date(0), list: [1] },
      ];
      await ctx.parallelize(values, 1).setName("odd 'one'").count();
      await ctx
        .parallelize([1])
        .setName("twice")
        .map((x) => x + 1)
        .setName("Twice")
        .map((x) => x + 1)
        .setName("runs")
        .count();
      await ctx
        .parallelize([Object.fromEntries(Array.from({ length: 2100 }, (_, n) => [`g${n}`, n]))])
        .setName("wide")
        .count();
      await ctx
        .recorded<[string, number]>(first, "counts")
        .filter(([, n]) => n > 1)
        .setName("counts")
        .count();
    });
    ask = await here.ask();
  });

  test("a step is a table of its schema's rows, with the ids of its elements", async () => {
    const [top] = await ask.sql("SELECT * FROM counts ORDER BY count DESC", { run: first });
    expect(top).toEqual({ _element: expect.any(String), word: "a", count: 3 });
    expect((await ask.element(String(top._element))).value).toEqual(["a", 3]);
    expect(await rows('SELECT count(*), sum(value) FROM "map-3"')).toEqual([[6, 6]]);
  });

  test("fields keep their values, and none takes the place of another column", async () => {
    const { columns, rows } = await ask.sqlResult(`SELECT * FROM "odd 'one'"`);
    expect(columns).toEqual(["_element", "_element_2", "id", "ID_2", "p", "big", "ok", "at", "list"]);
    expect(rows).toEqual([
      [`${odd}:1:0:0`, "Fe", "007", 7, 1e-20, 2n ** 62n, null, null, null],
      [`${odd}:1:0:1`, null, null, null, null, null, 1, "1970-01-01T00:00:00.000Z", "[1]"],
    ]);
    expect(await ask.sql("SELECT g5, _rest ->> 'g2099' AS last FROM wide")).toEqual([{ g5: 5, last: 2099 }]);
    expect(await ask.sql("SELECT 1 AS a, 2 AS a")).toEqual([{ a: 1, a_2: 2 }]);
  });

  test("a name with two meanings is refused, and each meaning has a name of its own", async () => {
    await expect(ask.sql("SELECT * FROM twice")).rejects.toThrow(/"#2".*\n.*"#3"/);
    await expect(ask.sql("SELECT * FROM runs")).rejects.toThrow(/"#4".*\n.*rastro_runs/);
    const query = 'SELECT a.value, b.value, c.value, (SELECT count(*) FROM rastro_runs) FROM "#2" a, "#3" b, "#4" c';
    expect(await rows(query, odd)).toEqual([[1, 2, 3, 2]]);
  });

  test("every listed table can be read under its listed name, with its listed columns", async () => {
    const tables = await ask.sqlTables(odd);
    expect(tables.map(({ name }) => name)).toEqual(expect.arrayContaining(["#2", "counts", "rastro_runs", "lineage"]));
    for (const { sql, columns } of tables)
      expect((await ask.sqlResult(`SELECT * FROM ${sql}`)).columns).toEqual(columns);
  });

  test("Rastro's own tables cover all runs", async () => {
    expect(await rows("SELECT name, value FROM run_params")).toEqual([
      ["top", 3],
      ["label", "007"],
    ]);
    expect(await rows("SELECT run_id, elements FROM steps WHERE name = 'counts'")).toEqual([
      [odd, 1],
      [first, 4],
    ]);
    expect(
      await rows("SELECT group_name, command, exit_code FROM tasks WHERE step = 'sorted' AND output NOT NULL"),
    ).toEqual([
      ["x", REVERSE.join(" "), 0],
      ["y", REVERSE.join(" "), 0],
    ]);
    expect(await rows("SELECT step, role, path FROM files WHERE coalesce(group_name, 'x') = 'x'")).toEqual([
      ["lines", "input", here.path("text.txt")],
      ["inputs", "input", "in.txt"],
      ["sorted", "carried", "in.txt"],
      ["sorted", "made", "out.txt"],
    ]);
  });

  test("lineage joins two steps across those between them", async () => {
    const query = `SELECT word, group_concat(value, '|' ORDER BY value) FROM counts c
      JOIN lineage ON element = c._element JOIN lines l ON l._element = ancestor GROUP BY word`;
    expect(await rows(query)).toEqual([
      ["a", "a b a|c a"],
      ["b", "a b a"],
      ["c", "c a"],
      ["d", "d"],
    ]);
  });

  test("lineage covers what one named step comes from, the steps named in conditions, and the steps of files", async () => {
    const all =
      "SELECT ancestor_step, count(*) FROM counts JOIN lineage ON element = _element WHERE word = 'a' GROUP BY 1";
    expect(await rows(all)).toEqual([
      ["lines", 2],
      ["map-3", 3],
      ["words", 3],
    ]);
    expect(await rows("SELECT count(*) FROM lineage WHERE step = 'words' AND ancestor_step IN ('lines')")).toEqual([
      [6],
    ]);
    const files = `SELECT n, f.size FROM files f JOIN lineage l ON l.element = f.element
      JOIN inputs i ON i._element = l.ancestor WHERE f.path = 'out.txt' AND EXISTS (SELECT 1 FROM counts) ORDER BY n`;
    expect(await rows(files)).toEqual([
      [0, 4],
      [1, 6],
    ]);
  });

  test("a query reaches the steps of other runs, and lineage follows ctx.recorded into them", async () => {
    const query = `SELECT key, l.value FROM counts c JOIN lineage ON element = c._element
      JOIN "lines@${first.slice(0, 6)}" l ON l._element = ancestor ORDER BY 2`;
    expect(await rows(query, odd)).toEqual([
      ["a", "a b a"],
      ["a", "c a"],
    ]);
    expect(await rows('SELECT _run, count(*) FROM "counts@*" GROUP BY 1 ORDER BY 2')).toEqual([
      [odd, 1],
      [first, 4],
    ]);
  });

  test.each([
    ["DELETE FROM counts", /only read/],
    ["WITH x AS (SELECT 1) DELETE FROM counts", /only read/],
    ["WITH x AS (SELECT 1) INSERT INTO counts (word) SELECT * FROM x", /only read/],
    ["ATTACH 'FILE' AS other", /only read/],
    ["/* SELECT */ VACUUM INTO 'FILE'", /only read/],
    ["PRAGMA database_list", /only read/],
    ["SELECT load_extension('x')", /only read/],
    ["SELECT 1; SELECT 2", /one statement/],
    ["", /must start with SELECT/],
    ["SELECT * FROM count", /no table "count".*\n.*lines, words, "map-3", counts/],
    ['SELECT "wrod" FROM counts', /no such column.*\n.*counts has _element, word, count/],
    ["SELECT lines.* FROM counts", /no such table: lines/],
    ["SELECT FROM", /syntax error/],
    ["SELECT abs(-9223372036854775807 - 1)", /overflow/],
  ])("%s is refused", async (query, message) => {
    await expect(rows(query.replace("FILE", here.path("made.db")))).rejects.toMatchObject({
      name: "InputError",
      message: expect.stringMatching(message),
    });
    expect(existsSync(here.path("made.db"))).toBe(false);
  });

  test("a semicolon in text or at the end, a comment and the JSON functions are fine", async () => {
    expect(await rows("-- a; b\nSELECT ';' || value FROM json_each('[1]'); ")).toEqual([[";1"]]);
  });

  const endless = "WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n)";

  test("a limit cuts an endless answer short, and says so", async () => {
    expect(await ask.sqlResult(`${endless} SELECT i FROM n`, { limit: 2 })).toEqual({
      columns: ["i"],
      rows: [[1], [2]],
      truncated: true,
    });
    expect((await ask.sqlResult("VALUES (1), (2)", { limit: 2 })).truncated).toBe(false);
  });

  test("a signal ends a query that never gives a row, and leaves others their answers", async () => {
    const stop = new AbortController();
    const runaway = ask.sql(`${endless} SELECT count(*) FROM n`, stop);
    const { signal } = new AbortController();
    expect(await ask.sql("SELECT max(count) AS most FROM counts", { run: first, signal })).toEqual([{ most: 3 }]);
    await expect(ask.sql("SELECT * FROM nothing_here", { signal })).rejects.toMatchObject({ name: "InputError" });
    stop.abort(new Error("Too slow."));
    await expect(runaway).rejects.toThrow("Too slow.");
  });
});

test("lineage through a coarse step is marked, and past its size it is refused", async () => {
  const here = lab();
  await here.run(async (ctx) => {
    const numbers = ctx.parallelize(Array(1500).keys(), 1).setName("numbers");
    await numbers
      .mapPartitions((all) => [...all])
      .setName("copies")
      .count();
    await numbers
      .filter((n) => n < 2)
      .setName("few")
      .mapPartitions(() => [0])
      .setName("one")
      .count();
  });
  const ask = await here.ask();
  const query =
    "SELECT step, ancestor_step, coarse, count(*) FROM lineage WHERE step IN ('few', 'one', 'numbers') GROUP BY 1, 2";
  expect((await ask.sqlResult(query)).rows).toEqual([
    ["few", "numbers", 0, 2],
    ["one", "few", 1, 2],
    ["one", "numbers", 1, 2],
  ]);
  await expect(ask.sql("SELECT * FROM lineage")).rejects.toThrow(/more than 2,000,000 pairs.*"copies" and "numbers"/);
});

test.each([
  { min: 0, max: 7, numRuns: 12 },
  { min: 1100, max: 1300, numRuns: 3 },
])(
  "on random plans of up to $max values, lineage agrees with traces and verify finds nothing",
  async ({ numRuns, ...size }) => {
    const here = lab();
    let compared = 0;
    const property = fc.asyncProperty(plans(size), fc.boolean(), async (nodes, ignoring) => {
      const run = await here.run((ctx) => runPlan(ctx, nodes, { ignoring }).then(() => {}), { versionControl: false });
      const ask = await here.ask();
      expect((await ask.verify(run)).problems).toEqual([]);
      const steps = (await ask.show(run)).steps.filter(({ name }) => /^n\d+$/.test(name));
      for (const [at, later] of steps.entries()) {
        for (const earlier of steps.slice(0, at).filter((_, index) => size.min === 0 || index === 0)) {
          if (later.elements * earlier.elements > 100_000 && steps.some(({ coarse }) => coarse)) continue;
          const query = `SELECT element, ancestor FROM lineage WHERE step = '${later.name}' AND ancestor_step = '${earlier.name}'`;
          const { rows } = await ask.sqlResult(query, { run });
          const elements = await ask.elements(run, later.id);
          for (const { id } of elements.filter((_, index) => index % Math.ceil(elements.length / 6) === 0)) {
            const traced = (await ask.trace(id, { to: earlier.id })).elements.map((element) => element.id);
            expect(
              rows
                .filter(([element]) => element === id)
                .map(([, ancestor]) => ancestor)
                .sort(),
            ).toEqual(traced.sort());
            compared += traced.length;
          }
        }
      }
    });
    await fc.assert(property, { seed: 5, numRuns, endOnFailure: true });
    expect(compared).toBeGreaterThan(20);
  },
);
