import { execFileSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Context, createContext, FileGroupTemplate } from "rastro";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { Connection } from "../../runtime/stores/sqlite/connection.ts";
import { hasContent, storeContent } from "../../runtime/versions/blobs.ts";
import { contentIdOfBytes } from "../../runtime/versions/content-id.ts";
import { loosePath } from "../../runtime/versions/read-object.ts";
import { newKeyspace, onCassandra, skipCassandra } from "../support/cassandra.ts";
import { countWords, lab, REVERSE } from "./lab.test-support.ts";

const FILES = { "text.txt": "a b a\nc a\nd\n", "x/in.txt": "1\n2\n", "y/in.txt": "3\n4\n" };
const idOf = (text: string) => contentIdOfBytes(Buffer.from(text));
type Lab = ReturnType<typeof lab>;

const work =
  (here: Lab, ...names: string[]) =>
  async (ctx: Context) => {
    await countWords(ctx, here.path("text.txt")).count();
    const groups = names.map((name) => FileGroupTemplate.ofDirectory(here.path(name)));
    return ctx.fileGroup(groups).runCommand(REVERSE).setName("sorted").count();
  };

for (const kind of ["SQLite", "Cassandra"]) {
  const name = kind === "SQLite" ? "on SQLite" : onCassandra("on Cassandra");
  describe.skipIf(kind === "Cassandra" && skipCassandra)(name, () => {
    let keyspace: ReturnType<typeof newKeyspace> | undefined;
    let here: Lab;
    beforeAll(() => {
      keyspace = kind === "Cassandra" ? newKeyspace() : undefined;
      here = lab(FILES, keyspace?.store);
    });
    afterAll(() => keyspace?.drop());

    test("a run that reused another's work stays whole when that one is removed and collected", async () => {
      const first = await here.run(work(here, "x", "y"));
      const second = await here.run(work(here, "x"), { resume: true });
      const ask = await here.ask();
      expect((await ask.show(second)).steps.filter(({ reused }) => reused > 0).map(({ name }) => name)).toContain(
        "sorted",
      );
      expect((await ask.diff(first, second)).steps.find(({ first }) => first)?.causes).toEqual([
        "input y/in.txt: removed",
      ]);
      await ask.remove(first.slice(0, 8));
      expect((await ask.gc()).objects).toBeGreaterThan(0);
      expect([hasContent(here.repository, idOf("2\n1\n")), hasContent(here.repository, idOf("4\n3\n"))]).toEqual([
        true,
        false,
      ]);
      expect(await ask.verify()).toEqual({ ok: true, problems: [], runs: [second] });
      expect((await ask.whyContent(idOf("2\n1\n"))).matches).toMatchObject([{ runId: second, reusedFrom: first }]);
      const query =
        "SELECT count(*) AS n FROM counts c JOIN lineage ON element = c._element JOIN lines l ON l._element = ancestor";
      expect(await ask.sql(query)).toEqual([{ n: 5 }]);
      execFileSync("git", ["-C", here.repository, "fsck", "--strict"], { stdio: "pipe" });
    });

    test("a run that goes on answers questions, cannot be removed, and loses nothing to gc", async () => {
      const ctx = await createContext({ home: here.home, store: here.store, master: "local[1]" });
      await work(here, "y")(ctx);
      const bytes = Buffer.from("written, and not yet committed");
      await storeContent(here.repository, { contentId: contentIdOfBytes(bytes), size: bytes.length }, () => bytes);
      const ask = await here.ask();
      await expect.poll(async () => (await ask.whyContent(idOf("4\n3\n"))).total, { timeout: 60_000 }).toBe(1);
      expect(await ask.sql("SELECT sum(count) AS n FROM counts")).toEqual([{ n: 6 }]);
      await expect(ask.remove(ctx.runId)).rejects.toThrow(/still running/);
      expect((await ask.gc()).sparedSince).not.toBeNull();
      expect(hasContent(here.repository, contentIdOfBytes(bytes))).toBe(true);
      expect((await ask.verify(ctx.runId)).problems).toEqual([]);
      await ctx.stop();
    });

    test("a run that another reads can go only after that one", async () => {
      const first = await here.run((ctx) => ctx.parallelize([1]).setName("one").count());
      const second = await here.run((ctx) => ctx.recorded(first, "one").count());
      const ask = await here.ask();
      await expect(ask.remove(first)).rejects.toThrow(second);
      for (const run of [second, first]) await ask.remove(run);
      await expect(ask.show(first)).rejects.toThrow(/no run/);
    });

    test("annotations stand on runs and elements, can be set again, and join in SQL", async () => {
      const run = await here.run((ctx) => ctx.parallelize(["p", "q"], 1).setName("letters").count());
      const ask = await here.ask();
      await ask.annotate("latest", { center: "Rio", tries: 1 });
      await ask.annotate(run, { tries: 2 });
      await ask.annotate("latest:1:0:1", { "it's": "a=b\n" });
      expect((await ask.annotations(run)).map(({ element, key, value }) => [element, key, value])).toEqual([
        [null, "center", "Rio"],
        [null, "tries", "2"],
        [`${run}:1:0:1`, "it's", "a=b\n"],
      ]);
      expect(await ask.annotations(`${run}:1:0:0`)).toEqual([]);
      expect(await ask.sql("SELECT l.value FROM letters l JOIN annotations ON element = _element")).toEqual([
        { value: "q" },
      ]);
      await expect(ask.annotate(`${run}:1:0:2`, { a: 1 })).rejects.toThrow(/no element/);
      await expect(ask.annotate(run, { fine: 1, "": 1 })).rejects.toThrow(/key/);
      expect(await ask.annotations(run)).toHaveLength(3);
    });
  });
}

test("gc keeps the files of another store's runs, and in a shared repository all that is recent", async () => {
  const here = lab(FILES);
  const own = await here.run(work(here, "x"));
  await here.run(work(here, "y"), { store: here.path("other.db") });
  const ask = await here.ask();
  await ask.remove(own);
  expect((await ask.gc()).objects).toBe(0);
  await ask.gc({ now: true });
  expect([hasContent(here.repository, idOf("2\n1\n")), hasContent(here.repository, idOf("4\n3\n"))]).toEqual([
    false,
    true,
  ]);
});

test("gc keeps a finished program's output that its failed run never committed", async () => {
  const here = lab(FILES);
  const failing = (ctx: Context) => work(here, "x")(ctx).then(() => Promise.reject(new Error("Stopped.")));
  const run = await here.run(failing, { status: "failed" });
  alter(here, "DELETE FROM files");
  rmSync(join(here.repository, "refs/heads/runs", run));
  for (const name of readdirSync(join(here.repository, "objects"), { recursive: true })) {
    utimesSync(join(here.repository, "objects", String(name)), 1, 1);
  }
  expect((await (await here.ask()).gc()).objects).toBeGreaterThan(0);
  expect(hasContent(here.repository, idOf("2\n1\n"))).toBe(true);
});

describe("verify", () => {
  const whole = lab(FILES);
  beforeAll(async () => {
    await whole.run(async (ctx) => {
      await work(whole, "x", "y")(ctx);
      await ctx
        .parallelize([1, 2, 3, 4], 4)
        .map((n) => n)
        .first();
    });
  });
  async function problemsAfter(damage: (here: Lab) => void) {
    const here = lab();
    cpSync(whole.home, here.home, { recursive: true });
    damage(here);
    const { ok, problems } = await (await here.ask()).verify();
    expect(ok).toBe(problems.length === 0);
    return problems.join("\n");
  }
  const setPartition = (step: number, changes: string) =>
    `UPDATE partitions SET record = json_set(record, ${changes}) WHERE step = ${step} AND partition = 0`;

  test("passes a whole run, in a home that has moved", async () => {
    expect(await problemsAfter(() => {})).toBe("");
  });

  test.each([
    ["values", 2],
    ["lineage", 2],
    ["rows", 4],
    ["groups", 4],
    ["plan", 2],
  ])("finds a flipped bit in a chunk of %s", async (kind, step) => {
    const problems = await problemsAfter((here) => {
      const connection = openDatabase(here);
      const [[id, bytes]] = connection.all<[number, Uint8Array]>(
        "SELECT rowid, bytes FROM chunks WHERE kind = ? AND step = ?",
        [kind, step],
      );
      bytes[bytes.length >> 1] ^= 1;
      connection.run("UPDATE chunks SET bytes = ? WHERE rowid = ?", [bytes, id]);
      connection.close();
    });
    expect(problems).toMatch(step === 2 ? /step "words"/ : /step "counts"/);
  });

  test.each([
    ["a lost chunk", "DELETE FROM chunks WHERE step = 4 AND kind = 'rows'", /"counts": The rows of .* lacks it/],
    ["a lost partition", "DELETE FROM partitions WHERE step = 6 AND partition = 1", /"sorted": Only 1 of its 2/],
    ["a lost step", "DELETE FROM steps WHERE step = 5", /"sorted": .* no step 5/],
    ["an edge to nothing", setPartition(5, "'$.count', 0, '$.chunks', json('[]')"), /"sorted": .* does not exist/],
    ["a group of lost inputs", setPartition(3, "'$.count', 0, '$.chunks', json('[]')"), /"counts": .* do not exist/],
    ["a wrong count", setPartition(6, "'$.count', 2, '$.chunks', json('[2]')"), /holds 1 elements in place of 2/],
  ])("finds %s", async (_, statement, message) => {
    expect(await problemsAfter((here) => alter(here, statement))).toMatch(message);
  });

  test("finds a lost file, a changed one and a lost branch", async () => {
    const object = (here: Lab) => loosePath(here.repository, idOf("2\n1\n"));
    expect(await problemsAfter((here) => rmSync(object(here)))).toMatch(/out.txt\) is missing/);
    const swap = (here: Lab) => {
      rmSync(object(here));
      writeFileSync(object(here), readFileSync(loosePath(here.repository, idOf("4\n3\n"))));
    };
    expect(await problemsAfter(swap)).toMatch(/out.txt\) is damaged/);
    const branches = (here: Lab) => rmSync(join(here.repository, "refs/heads/runs"), { recursive: true });
    expect(await problemsAfter(branches)).toMatch(/branch .* is missing/);
  });

  test("passes a run that failed half-way", async () => {
    const here = lab();
    const failing = (ctx: Context) =>
      ctx
        .parallelize(Array(9000).keys(), 2)
        .flatMap((n) => [n, n])
        .map((n) => (n === 3000 ? JSON.parse("{") : [n % 7, n]) as [number, number])
        .reduceByKey((a, b) => a + b)
        .count();
    for (const keepGoing of [false, true]) await here.run(failing, { status: "failed", keepGoing });
    expect((await (await here.ask()).verify()).problems).toEqual([]);
  });
});

function openDatabase({ home }: Lab) {
  return new Connection(join(home, readdirSync(home).find((name) => /\.(db|sqlite)$/.test(name)) ?? ""));
}

function alter(here: Lab, statement: string) {
  const connection = openDatabase(here);
  connection.exec(statement);
  connection.close();
}
