import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "vitest";
import {
  chunkWrite,
  contents,
  digest,
  dumped,
  patterned,
  rowsWrite,
  wholeRun,
} from "../../../tests/support/store-writes.ts";
import { packageRoot } from "../../installation/locations.ts";
import { InputError } from "../../model/errors.ts";
import { openStore } from "../open-store.ts";
import { Connection } from "./connection.ts";

let home: string;
let path: string;
beforeEach(() => {
  home = mkdtempSync(join(tmpdir(), "rastro's store "));
  path = join(home, "provenance.db");
});
afterEach(() => rmSync(home, { recursive: true }));

async function writeOnce(writes) {
  const store = await openStore({ home, create: true });
  await store.write(writes);
  await store.close();
}

function sql(statement) {
  const connection = new Connection(path);
  const rows = connection.all(statement);
  connection.close();
  return rows;
}

/** Another process that has `open` and the test's writes at hand. `limit` is a shell command to run before it. */
function otherProcess(body, limit = ":") {
  const script = `
    import { openStore } from "./runtime/stores/open-store.ts";
    import * as make from "./tests/support/store-writes.ts";
    const open = () => openStore({ home: ${JSON.stringify(home)}, create: true });
    ${body}`;
  const node = [process.execPath, "--import", "tsx", "--input-type=module", "--eval", script];
  const child = spawn("sh", ["-c", `${limit}; exec "$@"`, "sh", ...node], {
    cwd: packageRoot,
    stdio: ["pipe", "pipe", "inherit"],
  });
  const exit = once(child, "close");
  return { child, exit, said: once(child.stdout.setEncoding("utf8"), "data") };
}

test("a reader makes nothing where no runs are recorded", async () => {
  await expect(openStore({ home: join(home, "none"), create: false })).rejects.toThrow("No runs are recorded in");
  expect(readdirSync(home)).toEqual([]);
});

test("a store from a newer version, another program's database and a text file are refused, untouched", async () => {
  const cases = {
    "newer Rastro": () => writeOnce([]).then(() => sql("PRAGMA store.user_version = 999")),
    "not a store of Rastro": () => sql("CREATE TABLE store.samples (id)"),
    "not a SQLite database": () => writeFileSync(path, "some notes\n".repeat(100)),
  };
  for (const [reason, prepare] of Object.entries(cases)) {
    await prepare();
    const before = digest(readFileSync(path));
    const error = await openStore({ home, create: true }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toContain(reason);
    expect([digest(readFileSync(path)), readdirSync(home)]).toEqual([before, ["provenance.db"]]);
    rmSync(path);
  }
});

test("a list of writes that fails leaves none of them", async () => {
  const store = await openStore({ home, create: true });
  await expect(store.write([...wholeRun("r"), chunkWrite("r", patterned(1), { attempt: null })])).rejects.toThrow(path);
  expect(await dumped(store, "r")).toEqual([]);
  await store.write(wholeRun("r"));
  expect(await store.runs()).toHaveLength(1);
  await store.close();
});

test("closing leaves no log, or an empty one beside a reader, and compacting gives space back", async () => {
  await writeOnce(wholeRun("kept"));
  expect(readdirSync(home)).toEqual(["provenance.db"]);
  const reader = await openStore({ home, create: false });
  await writeOnce([chunkWrite("large", patterned(8 << 20))]);
  expect(statSync(`${path}-wal`).size).toBe(0);
  await reader.remove("large");
  await reader.compact();
  expect(statSync(path).size).toBeLessThan(1 << 20);
  await reader.close();
  expect(existsSync(`${path}-wal`)).toBe(false);
});

test("typed rows of all runs share a table with the fields' own names and the cells' own types", async () => {
  const fields = ["Att 1", "select", 'a"b', "step"];
  await writeOnce([
    rowsWrite("r1", fields, [["007", 1e-20, 3e9, true]]),
    rowsWrite("r2", fields, [[7, 2.5, null, new Date(0)]]),
  ]);
  const tables = sql("SELECT table_name FROM row_tables WHERE step_name = 'measure'");
  expect(tables).toHaveLength(1);
  expect(sql(`SELECT run_id, "Att 1", "select", typeof("a""b"), step_2 FROM ${tables[0]}`)).toEqual([
    ["r1", "007", 1e-20, "integer", 1],
    ["r2", 7, 2.5, "null", "1970-01-01T00:00:00.000Z"],
  ]);
});

test("eight processes make one store at the same moment, and all of their runs arrive", async () => {
  const writers = Array.from({ length: 8 }, (_, n) =>
    otherProcess(`
      await import("./runtime/stores/sqlite/store.ts");
      console.log("ready");
      for await (const _ of process.stdin);
      const store = await open();
      for (const write of make.wholeRun("r${n}")) await store.write([write]);
      await store.close();`),
  );
  await Promise.all(writers.map(({ said }) => said));
  for (const { child } of writers) child.stdin.end();
  expect(await Promise.all(writers.map(async ({ exit }) => (await exit)[0]))).toEqual(Array(8).fill(0));
  const store = await openStore({ home, create: false });
  for (let n = 0; n < 8; n++) expect(contents(await dumped(store, `r${n}`))).toEqual(contents(wholeRun(`r${n}`)));
  await store.close();
});

test("a reader sees whole lists while another process writes, and after it is killed", async () => {
  const writer = otherProcess(`
    const store = await open();
    console.log("open");
    for (let n = 0; ; n++) {
      await store.write([make.partitionWrite("r", 1, n), make.chunkWrite("r", make.patterned(200_000, n), { partition: n })]);
    }`);
  await writer.said;
  const store = await openStore({ home, create: false });
  async function checkLatest() {
    const latest = (await store.partitions("r", 1)).at(-1)?.partition ?? -1;
    const bytes = await store.chunk(chunkWrite("r", null, { partition: latest }).key);
    expect(digest(bytes)).toBe(latest < 0 ? undefined : digest(patterned(200_000, latest)));
    return latest;
  }
  try {
    while ((await checkLatest()) < 100);
  } finally {
    writer.child.kill("SIGKILL");
    await writer.exit;
  }
  await checkLatest();
  await store.close();
  expect(sql("PRAGMA store.integrity_check")).toEqual([["ok"]]);
});

test("a file that can grow no more gives a clear error, and harms no earlier run", async () => {
  await writeOnce(wholeRun("earlier"));
  const writer = otherProcess(
    `const store = await open();
    await store.write([make.chunkWrite("r", make.patterned(20 << 20))]).catch((error) => console.log(error.message));
    await store.close();`,
    "ulimit -f 4000",
  );
  expect((await writer.said)[0]).toMatch(/provenance\.db failed: .*disk (is|may be) full/);
  expect((await writer.exit)[0]).toBe(0);
  const store = await openStore({ home, create: false });
  expect(contents(await dumped(store, "earlier"))).toEqual(contents(wholeRun("earlier")));
  expect(await dumped(store, "r")).toEqual([]);
  await store.close();
});

test("the file has no trace of a removed run's values once it is compacted", async () => {
  await writeOnce([chunkWrite("kept", Buffer.from("public")), chunkWrite("gone", Buffer.from("of patient 4711"))]);
  expect(readFileSync(path).includes("patient 4711")).toBe(true);
  const store = await openStore({ home, create: false });
  await store.remove("gone");
  await store.compact();
  await store.close();
  expect(readFileSync(path).includes("patient 4711")).toBe(false);
});
