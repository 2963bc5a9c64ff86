import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { newKeyspace, onCassandra, skipCassandra, type TestKeyspace } from "../../tests/support/cassandra.ts";
import {
  actionWrite,
  annotationWrite,
  chunkWrite,
  contents,
  digest,
  dumped,
  fileWrite,
  newRunId,
  partitionWrite,
  patterned,
  reuseWrite,
  rowsWrite,
  runWrite,
  stepWrite,
  taskWrite,
  wholeRun,
} from "../../tests/support/store-writes.ts";
import { copyRun } from "./copy-run.ts";
import { openStore } from "./open-store.ts";
import { openSpooled } from "./spool/open-spooled.ts";
import type { Store } from "./store.ts";

const awkwardTexts = [
  "",
  "a",
  "a\0",
  "a\0b",
  "a\u00010000",
  "\ud800",
  "\ud801",
  "\ufffd",
  "😀",
  "'; --",
  "k".repeat(70_000),
  `${"k".repeat(70_000)}x`,
];
const awkwardCells = [
  null,
  true,
  false,
  0,
  -0,
  7,
  1e-20,
  -0.9999999999999999,
  5e-324,
  3e9,
  2 ** 53,
  1e300,
  Number.NaN,
  -Infinity,
  0n,
  2n ** 63n - 1n,
  -(2n ** 80n),
  "",
  "007",
  "a\0b",
  "\ud800",
  '"x"',
  new Date(1e12),
  new Date(-8e15),
  new Date(Number.NaN),
  new Uint8Array(0),
  new Uint8Array([0, 255]),
];

const home = mkdtempSync(join(tmpdir(), "rastro-stores-"));
let keyspace: TestKeyspace;
afterAll(async () => {
  rmSync(home, { recursive: true });
  await keyspace?.drop();
});
function cassandraAddress() {
  keyspace ??= newKeyspace();
  return keyspace.store;
}

describe("the SQLite store", () => contract(() => openStore({ home, create: true })));
describe.skipIf(skipCassandra)(onCassandra("the Cassandra store"), () =>
  contract(() => openStore({ home, store: cassandraAddress(), create: true })),
);
describe.skipIf(skipCassandra)(onCassandra("the Cassandra store behind a spool"), () =>
  contract(() => openSpooled({ home, store: cassandraAddress() })),
);

function contract(open) {
  let store: Store;
  beforeAll(async () => {
    store = await open();
  });
  afterAll(() => store?.close());

  /** Behind a spool, a run that has begun is read from the journal. */
  async function begin() {
    const runId = newRunId();
    await store.write([runWrite(runId)]);
    return runId;
  }
  const records = (writes) => writes.map((write) => write.record);
  const dumpedRows = async (runId) => contents((await dumped(store, runId)).filter(({ kind }) => kind === "rows"));

  test("gives nothing for what was never written", async () => {
    for (const runId of [newRunId(), "", await begin()]) {
      const ones = [store.partition(runId, 1, 0), store.task(runId, 1, "t"), store.chunk(chunkWrite(runId).key)];
      expect(await Promise.all(ones)).toEqual([undefined, undefined, undefined]);
      const lists = ["steps", "partitions", "tasks", "actions", "files", "annotations", "reusable", "filesWithContent"];
      for (const list of lists) expect(await store[list](runId, 1)).toEqual([]);
    }
    expect(await store.run("nobody")).toBeUndefined();
    expect(await dumped(store, "nobody")).toEqual([]);
  });

  test("lists runs newest first", async () => {
    const name = newRunId();
    const runs = ["02", "03", "01"].map((day) => runWrite(newRunId(), { name, startedAt: `2024-01-${day}` }));
    await store.write(runs);
    expect((await store.runs()).filter((run) => run.name === name)).toEqual(records([runs[1], runs[0], runs[2]]));
  });

  test("lists records in the order of their keys, across pages", async () => {
    const runId = await begin();
    const numbers = Array.from({ length: 620 }, (_, n) => n);
    const steps = [1, 2, 10].map((id) => stepWrite(runId, id));
    const actions = [1, 2, 10].map((id) => actionWrite(runId, id));
    const partitions = numbers.map((n) => partitionWrite(runId, 1, n));
    const tasks = ["10", "2", "B", "a", "é"].map((id) => taskWrite(runId, id));
    const files = [
      fileWrite(runId, "/saved", { partition: -1, ordinal: -1 }),
      ...[0, 2, 10, 700].flatMap((ordinal) => ["a", "b"].map((path) => fileWrite(runId, path, { ordinal }))),
      fileWrite(runId, "b", { ordinal: 700, attempt: "second" }),
      fileWrite(runId, "a", { partition: 10 }),
    ];
    const otherStep = [
      partitionWrite(runId, 2, 0),
      taskWrite(runId, "a", { step: 2 }),
      fileWrite(runId, "a", { step: 2 }),
    ];
    await store.write([...steps, ...actions, ...partitions, ...tasks, ...files, ...otherStep].reverse());

    expect(await store.steps(runId)).toEqual(records(steps));
    expect(await store.actions(runId)).toEqual(records(actions));
    expect(await store.partitions(runId, 1)).toEqual(records(partitions));
    expect(await store.partition(runId, 1, 10)).toEqual(partitions[10].record);
    expect(await store.tasks(runId, 1)).toEqual(records(tasks));
    expect(await store.task(runId, 1, "é")).toEqual(tasks[4].record);
    expect(await store.files(runId, 1)).toEqual(records(files));
    expect(await store.files(runId, 1, 0)).toEqual(records(files.slice(1, -1)));
    expect(await store.files(runId, 1, -1)).toEqual([files[0].record]);
  });

  test("keeps the later of two writes to one key, in one list or in two", async () => {
    const runId = await begin();
    const ended = taskWrite(runId, "t", { status: "succeeded", endedAt: "x" });
    await store.write([ended, taskWrite(runId, "t"), chunkWrite(runId, patterned(9)), chunkWrite(runId, patterned(3))]);
    expect(await store.tasks(runId, 1)).toEqual([taskWrite(runId, "t").record]);
    expect(await store.chunk(chunkWrite(runId).key)).toEqual(patterned(3));
    await store.write([ended]);
    expect(await store.tasks(runId, 1)).toEqual([ended.record]);
  });

  test("holds everything once after the same writes twice, and dumps the run's record last", async () => {
    const runId = newRunId();
    await store.write(wholeRun(runId));
    await store.write(wholeRun(runId));
    const writes = await dumped(store, runId);
    expect(contents(writes)).toEqual(contents(wholeRun(runId)));
    expect(writes.at(-1).kind).toBe("run");
  });

  test("keeps apart keys with a NUL, a lone surrogate or great length, and fields that it does not know", async () => {
    const runId = await begin();
    const run = runWrite(runId, { name: "a\0\udc00", later: { field: 1 } });
    await store.write([
      run,
      ...awkwardTexts.flatMap((text) => [fileWrite(runId, text), annotationWrite(runId, "", text, text)]),
    ]);
    expect(await store.run(runId)).toEqual(run.record);
    expect((await store.files(runId, 1)).map(({ path }) => path).sort()).toEqual(awkwardTexts.toSorted());
    expect((await store.annotations(runId)).map(({ value }) => value).sort()).toEqual(awkwardTexts.toSorted());
  });

  test("keeps chunks and records of any size, and replaces a large one with a small one", async () => {
    const runId = await begin();
    for (const size of [0, 2 << 20, (17 << 20) + 1, 5]) {
      const write = chunkWrite(runId, patterned(size + 3).subarray(3));
      await store.write([write]);
      const bytes = await store.chunk(write.key);
      expect([digest(bytes), bytes.byteOffset]).toEqual([digest(write.bytes), 0]);
    }
    for (const result of ["é".repeat(9 << 20), "small"]) {
      await store.write([runWrite(runId, { result })]);
      expect((await store.run(runId)).result === result).toBe(true);
    }
  });

  test("finds files by content and partitions by key, across runs", async () => {
    const [first, second] = [await begin(), await begin()].sort();
    const [contentId, key] = [newRunId(), newRunId()];
    const files = [fileWrite(first, "a", { contentId }), fileWrite(second, "b", { contentId })];
    await store.write([...files, fileWrite(first, "other"), fileWrite(first, "changed", { contentId })]);
    await store.write([
      fileWrite(first, "changed"),
      reuseWrite(first, key),
      reuseWrite(second, key),
      reuseWrite(first, key),
    ]);
    expect(await store.filesWithContent(contentId)).toEqual(records(files));
    expect((await store.reusable(key)).map(({ runId }) => runId).sort()).toEqual([first, second]);
  });

  test("keeps typed rows under awkward field names", async () => {
    const runId = await begin();
    const fields = [
      "Att 1",
      "select",
      'a"b',
      "",
      "",
      "x",
      "X",
      "x_2",
      "run_id",
      "Ordinal",
      "__proto__",
      "?",
      "a\0",
      "x::text",
      "ü",
    ];
    const write = rowsWrite(runId, fields, [fields.map((_, n) => n + 1e-20)], { stepName: "a/b; DROP" });
    await store.write([write]);
    expect(await dumpedRows(runId)).toEqual(contents([write]));
  });

  test("loses no cell when a column's type changes", async () => {
    const runId = await begin();
    const writes = [[null], awkwardCells].map((cells, partition) =>
      rowsWrite(
        runId,
        ["n", "cell"],
        cells.map((cell, n) => [n, cell]),
        { partition },
      ),
    );
    for (const write of writes) await store.write([write]);
    expect(await dumpedRows(runId)).toEqual(contents(writes));
  });

  test("gives back any cells", async () => {
    const runId = await begin();
    const cell = fc.oneof(
      fc.double(),
      fc.bigInt(),
      fc.string({ unit: "binary" }),
      fc.date(),
      fc.boolean(),
      fc.uint8Array(),
    );
    const write = rowsWrite(runId, ["n", "cell"], fc.sample(fc.tuple(fc.double(), cell), { seed: 4, numRuns: 1500 }));
    await store.write([write]);
    expect(await dumpedRows(runId)).toEqual(contents([write]));
  });

  test("keeps many rows of many elements, many rows of one element, and rows of thousands of fields", async () => {
    const runId = await begin();
    const rows = Array.from({ length: 4500 }, (_, n) => ({
      ordinal: n < 2200 ? 0 : n,
      index: n < 2200 ? n : 0,
      cells: ["w", n],
    }));
    const fields = Array.from({ length: 2100 }, (_, n) => `gene${n}`);
    const writes = [rowsWrite(runId, ["word", "n"], [], { rows }), rowsWrite(runId, fields, [fields], { step: 2 })];
    await store.write(writes);
    expect(await dumpedRows(runId)).toEqual(contents(writes));
  });

  test("drops the rows of one attempt alone", async () => {
    const runId = await begin();
    const [lost, ...kept] = [{}, { attempt: "b" }, { partition: 1 }, { step: 2 }].map((place) =>
      rowsWrite(runId, ["word", "n"], [["a", 1]], place),
    );
    const { rows: _, ...record } = lost.record;
    await store.write([
      lost,
      ...kept,
      { kind: "dropRows", record },
      { kind: "dropRows", record: { ...record, step: 9 } },
    ]);
    expect(await dumpedRows(runId)).toEqual(contents(kept));
  });

  test("removes one run wholly and no other, and takes it again", async () => {
    const [gone, kept] = [newRunId(), newRunId()];
    await store.write([...wholeRun(gone), ...wholeRun(kept)]);
    await store.remove(gone);
    await store.remove(gone);
    await store.compact();
    expect(await dumped(store, gone)).toEqual([]);
    expect([await store.run(gone), await store.chunk(chunkWrite(gone).key)]).toEqual([undefined, undefined]);
    expect([await store.reusable(`key-${gone}`), await store.filesWithContent(`content-${gone}`)]).toEqual([[], []]);
    expect(contents(await dumped(store, kept))).toEqual(contents(wholeRun(kept)));
    await store.write(wholeRun(gone));
    expect(contents(await dumped(store, gone))).toEqual(contents(wholeRun(gone)));
  });

  test("keeps, replaces, lists and deletes documents", async () => {
    const { documents } = store;
    const collection = newRunId();
    const large = patterned((5 << 20) + 1);
    await documents.put(collection, "b", { n: 1 }, large);
    await documents.put(collection, "b", { n: 2 }, large);
    await documents.put(collection, "a\0", null, new Uint8Array(0));
    await documents.put(collection, "", "x".repeat(100_000));
    await documents.put(`${collection}-other`, "c", 1);
    expect((await documents.list(collection)).map(({ key }) => key)).toEqual(["", "a\0", "b"]);
    expect([await documents.get(collection, "b"), await documents.get(collection, "a\0")]).toEqual([{ n: 2 }, null]);
    expect(await documents.get(collection, "")).toHaveLength(100_000);
    expect(digest(await documents.bytes(collection, "b"))).toBe(digest(large));
    expect(await documents.bytes(collection, "a\0")).toEqual(new Uint8Array(0));
    await documents.put(collection, "b", 3);
    expect(await documents.bytes(collection, "b")).toBeUndefined();
    await documents.delete(collection, "b");
    expect([await documents.get(collection, "b"), await documents.get(collection, "a")]).toEqual([
      undefined,
      undefined,
    ]);
  });

  test("takes a copy of a run and of the runs that it uses from SQLite, and gives it back the same", async () => {
    const [from, back] = await Promise.all([1, 2].map(() => openStore({ home: join(home, newRunId()), create: true })));
    const [used, user, orphan] = [newRunId(), newRunId(), newRunId()];
    const cells = rowsWrite(
      user,
      ["n", "cell"],
      awkwardCells.map((cell, n) => [n, cell]),
      { step: 2 },
    );
    const userWrites = [...wholeRun(user, { uses: [used] }), cells, chunkWrite(user, patterned(9 << 20), { step: 2 })];
    await from.write([...wholeRun(used), ...userWrites, runWrite(orphan, { uses: ["removed"] })]);
    await copyRun(from, store, user);
    await copyRun(store, back, user);
    expect(contents(await dumped(back, used))).toEqual(contents(wholeRun(used)));
    expect(contents(await dumped(back, user))).toEqual(contents(userWrites));
    await expect(copyRun(from, store, "nobody")).rejects.toThrow("There is no run nobody");
    await expect(copyRun(from, store, orphan)).rejects.toThrow("reads run removed");
    expect(await store.run(orphan)).toBeUndefined();
    await Promise.all([from.close(), back.close()]);
  });
}
