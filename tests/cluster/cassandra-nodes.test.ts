import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { openStore } from "../../runtime/stores/open-store.ts";
import { freePorts } from "../support/cassandra.ts";
import { repositoryRoot } from "../support/needs.ts";
import { project, rastro, rastroJson } from "../support/product.ts";
import { dumped, rowsWrite } from "../support/store-writes.ts";

const nodes = Number(process.env.RASTRO_TEST_CASSANDRA_NODES ?? 0);
const name = nodes ? `${nodes} Cassandra nodes` : "Cassandra nodes (skipped, set RASTRO_TEST_CASSANDRA_NODES=3)";

/** Runs of one `type` make the same table at once, and those of another add a column to it meanwhile. */
const WORKFLOW = `import { defineWorkflow } from "rastro";
const { WORD: own, TYPE: type } = process.env;
export default defineWorkflow({
  name: own,
  run(ctx) {
    const words = ctx.textFile(own + ".txt").flatMap((line) => line.split(" "));
    const counts = words.map((word) => [word, 1]).reduceByKey((a, b) => a + b).setName("counts");
    if (type) counts.setSchema({ fields: ["word", "n"], row: ([word, n]) => [word, type === "text" ? String(n) : n] });
    return counts.count();
  },
});`;
const WORDS = ["ant", "bee", "cat", "dog", "eel", "fox", "gnu", "hen"];
const TYPES = ["number", "text", ""];

describe.skipIf(!nodes)(name, { timeout: 300_000 }, () => {
  let cwd: string;
  let port: number;
  const cluster = (...args: string[]) =>
    promisify(execFile)(join(repositoryRoot, "scripts/cassandra"), [
      ...args,
      ...["--nodes", `${nodes}`, "--port", `${port}`, "--data", join(cwd, "cluster")],
    ]);
  const address = (node: number, keyspace: string, options = "") =>
    `cassandra://127.0.0.${node}:${port}/${keyspace}?replication=3${options}`;

  async function run(word: string, store: string, type: string) {
    const env = { RASTRO_STORE: store, WORD: word, TYPE: type };
    const { status, stderr } = await rastro(["run", "workflow.ts", "--master", "local[1]"], { cwd, env });
    // A write that failed would be sent again from the spool, and show only as a notice.
    expect({ status, stderr }).toEqual({ status: 0, stderr: expect.not.stringContaining("Cassandra") });
  }

  async function expectRecord(word: string, store: string, type: string) {
    const ask = (...args: string[]) => rastroJson(args, { cwd, env: { RASTRO_STORE: store } });
    const reader = await openStore({ home: cwd, store, create: false });
    try {
      const { runId, status } = (await reader.runs()).find((run) => run.name === word);
      expect(status).toBe("succeeded");
      const rows = (await dumped(reader, runId)).flatMap((write) => (write.kind === "rows" ? write.record.rows : []));
      const cell = type === "text" ? String : Number;
      expect(Object.fromEntries(rows.map(({ cells }) => cells))).toEqual(type ? { [word]: cell(2), a: cell(3) } : {});
      const elements = await ask("elements", runId, "counts");
      const trace = await ask("trace", elements.find(({ value }) => value[0] === word).id);
      expect(trace.elements.map(({ source }) => source)).toEqual(
        [1, 3].map((line) => ({ path: expect.stringContaining(`${word}.txt`), line })),
      );
    } finally {
      await reader.close();
    }
  }

  beforeAll(async () => {
    const texts = WORDS.map((word) => [`${word}.txt`, `${word} a\na\na ${word}\n`]);
    cwd = project({ "workflow.ts": WORKFLOW, ...Object.fromEntries(texts) });
    port = await freePorts(21_042);
    await cluster("start");
  }, 400_000);
  afterAll(() => cluster("kill"));

  test("take eight first runs at once, and each node gives their rows and traces", async () => {
    await Promise.all(WORDS.map((word, n) => run(word, address((n % nodes) + 1, "lab"), TYPES[n % 3])));
    for (const [n, word] of WORDS.entries()) {
      await expectRecord(word, address(((n + 1) % nodes) + 1, "lab"), TYPES[n % 3]);
    }
  });

  test("lose no rows when clients make tables and add columns at once, with no spool to try again", async () => {
    const cells = ["text", 1.5, true, 2n, "more", 2.5];
    const open = (n: number) => openStore({ home: cwd, store: address((n % nodes) + 1, "race"), create: true });
    const stores = await Promise.all(cells.map((_, n) => open(n)));
    try {
      for (const stepName of ["a", "b", "c", "d", "e", "f"]) {
        const writes = cells.map((cell, n) => rowsWrite(`${stepName}${n}`, ["x"], [[cell]], { stepName }));
        await Promise.all(stores.map((store, n) => store.write([writes[n]])));
        for (const [n, write] of writes.entries()) expect(await dumped(stores[0], `${stepName}${n}`)).toEqual([write]);
      }
    } finally {
      await Promise.all(stores.map((store) => store.close()));
    }
  });

  test("make a store and a table at a consistency of three", async () => {
    const store = address(1, "strict", "&consistency=three");
    await run("ant", store, "number");
    await expectRecord("ant", store, "number");
  });

  test("go on with one of them stopped or killed, and one that comes back has all the answers", async () => {
    await run("ant", address(1, "before"), "");
    await cluster("stop", "--only", "3");
    await expectRecord("ant", address(2, "before"), "");
    await Promise.all([run("bee", address(1, "before"), "text"), run("cat", address(2, "during"), "number")]);
    await expectRecord("bee", address(2, "before"), "text");
    const strict = await rastro(["runs", "--store", address(1, "before", "&consistency=all")], { cwd });
    expect(strict.stderr).toContain("has too few nodes up");

    await cluster("start", "--only", "3");
    // The others take a killed node for a live one at first, and the address names it first.
    await cluster("kill", "--only", "1");
    const both = `cassandra://127.0.0.1:${port},127.0.0.3:${port}/during`;
    await run("dog", both, "text");
    await expectRecord("dog", both, "text");
    await expectRecord("bee", address(3, "before"), "text");
    await expectRecord("cat", address(3, "during"), "number");
  });
});
