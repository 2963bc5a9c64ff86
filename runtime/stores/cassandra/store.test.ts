import { once } from "node:events";
import { mkdtempSync, readdirSync, rmSync, statSync, truncateSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { newKeyspace, onCassandra, skipCassandra, type TestKeyspace } from "../../../tests/support/cassandra.ts";
import {
  chunkWrite,
  contents,
  dumped,
  patterned,
  rowsWrite,
  runWrite,
  wholeRun,
} from "../../../tests/support/store-writes.ts";
import { openStore } from "../open-store.ts";
import { openSpooled } from "../spool/open-spooled.ts";
import { createSpool } from "../spool/spool-folder.ts";
import { syncSpool } from "../spool/sync-spool.ts";
import type { Store } from "../store.ts";

const home = mkdtempSync(join(tmpdir(), "rastro-cassandra-"));
afterAll(() => rmSync(home, { recursive: true }));

test("a run does not start when nothing answers, and the error names the address without the password", async () => {
  const server = createServer((socket) => socket.once("data", () => socket.destroy())).listen(0, "127.0.0.1");
  await once(server, "listening");
  const point = `127.0.0.1:${server.address().port}`;
  const error = await openSpooled({ home, store: `cassandra://ana:hunter2@${point}/lab` }).catch((thrown) => thrown);
  server.close();
  expect(error.message).toContain(`cassandra://${point}/lab does not answer`);
  expect(error.stack).not.toContain("hunter2");
  expect(readdirSync(join(home, "spool"))).toEqual([]);
});

describe.skipIf(skipCassandra)(onCassandra("a keyspace"), () => {
  let lab: TestKeyspace;
  let stores: Store[];
  const open = (create) => openStore({ home, store: lab.store, create });
  beforeAll(async () => {
    lab = newKeyspace();
    stores = await Promise.all([open(true), open(true), open(true)]);
  });
  afterAll(async () => {
    await Promise.all(stores?.map((store) => store.close()) ?? []);
    await lab?.drop();
  });

  test("is not made by a reader, and is not taken over from another program", async () => {
    const other = newKeyspace();
    await expect(openStore({ home, store: other.store, create: false })).rejects.toThrow("No runs are recorded");
    await other.cql(
      `CREATE KEYSPACE ${other.keyspace} WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}`,
    );
    await other.cql(`CREATE TABLE ${other.keyspace}.runs (id int PRIMARY KEY)`);
    await expect(openStore({ home, store: other.store, create: true })).rejects.toThrow("not a store of Rastro");
    await other.drop();
  });

  test("with more copies than the nodes can hold is refused before anything is made", async () => {
    const other = newKeyspace();
    const made = openStore({ home, store: `${other.store}?replication=3`, create: true });
    await expect(made).rejects.toThrow(/asks for 3 copies, and the cluster has 1 node in/);
    await expect(other.cql(`DROP KEYSPACE ${other.keyspace}`)).rejects.toThrow(/exist/);
  });

  test("loses no rows when several clients make one table at once, each with other types", async () => {
    const writes = ["text", 1.5, true].map((cell, n) => rowsWrite(`race${n}`, ["x"], [[cell]], { stepName: "race" }));
    await Promise.all(stores.map((store, n) => store.write([writes[n]])));
    for (const [n, write] of writes.entries()) expect(await dumped(stores[0], `race${n}`)).toEqual([write]);
  });

  test("shows typed rows to CQL under their fields' names, with a second column for a second type", async () => {
    await stores[0].write([
      rowsWrite(
        "cql",
        ["Att 1", "select", 'a"b'],
        [
          ["x", 2.5, true],
          ["y", "n/a", null],
        ],
      ),
    ]);
    const tables = await lab.cql(`SELECT * FROM ${lab.keyspace}.row_tables`);
    const table = tables.find((row) => row.step_name === "measure").table_name;
    expect(await lab.cql(`SELECT "Att 1", "select", "select::text", "a""b" FROM ${lab.keyspace}.${table}`)).toEqual([
      { "Att 1": "x", select: 2.5, "select::text": null, 'a"b': true },
      { "Att 1": "y", select: null, "select::text": "n/a", 'a"b': null },
    ]);
  });

  test("takes a row that is larger than a mutation, with a mark for its large cell", async () => {
    const write = (genome) => rowsWrite("large", ["id", "genome"], [["chr1", genome]], { stepName: "genomes" });
    await stores[0].write([write("A".repeat(20 << 20))]);
    expect(await dumped(stores[0], "large")).toEqual([write("[too large for Cassandra]")]);
  });

  test("keeps no part or index entry of a removed run or a deleted document", async () => {
    const [store] = stores;
    await store.write([...wholeRun("gone", { result: "x".repeat(100_000) }), chunkWrite("gone", patterned(5 << 20))]);
    await store.documents.put("binaries", "b", 1, patterned(9));
    await store.documents.put("binaries", "b", 1, patterned(10));
    await store.remove("gone");
    await store.documents.delete("binaries", "b");
    expect(await lab.cql(`SELECT owner FROM ${lab.keyspace}.parts`)).toEqual([]);
    for (const table of ["places", "contents"]) {
      expect(await lab.cql(`SELECT run_id FROM ${lab.keyspace}.${table}`)).not.toContainEqual({ run_id: "gone" });
    }
  });

  test("gets a killed run's spool up to its torn entry, and no spool that is live or for another store", async () => {
    const [killed, live, elsewhere] = [lab.store, lab.store, `${lab.store}_2`].map((address) =>
      createSpool(home, address),
    );
    killed.journal.append([...wholeRun("killed"), runWrite("killed", { status: "succeeded" })]);
    live.journal.append(wholeRun("live"));
    elsewhere.journal.append(wholeRun("elsewhere"));
    killed.keep();
    elsewhere.keep();
    truncateSync(killed.journal.path, statSync(killed.journal.path).size - 1);

    const sync = () => syncSpool({ home, store: lab.store });
    expect(await sync()).toEqual({ delivered: ["killed"], otherStores: [`${lab.store}_2`] });
    expect(contents(await dumped(stores[0], "killed"))).toEqual(contents(wholeRun("killed")));
    live.keep();
    expect((await sync()).delivered).toEqual(["live"]);
    expect(readdirSync(join(home, "spool"))).toHaveLength(1);
  });

  test("gets the rest of a half-delivered spool, or all of it when the run was removed meanwhile", async () => {
    await stores[0].write(wholeRun("half", { name: "as delivered" }).slice(0, 5));
    for (const runId of ["half", "removed"]) {
      const spool = createSpool(home, lab.store);
      spool.journal.markDelivered(spool.journal.append(wholeRun(runId))[5]);
      spool.keep();
    }
    await syncSpool({ home, store: lab.store });
    expect(contents(await dumped(stores[0], "half"))).toEqual(contents(wholeRun("half", { name: "as delivered" })));
    expect(contents(await dumped(stores[0], "removed"))).toEqual(contents(wholeRun("removed")));
  });

  test("from a newer version is refused", async () => {
    await lab.cql(`UPDATE ${lab.keyspace}.store_format SET version = 999 WHERE id = 0`);
    await expect(open(true)).rejects.toThrow("newer Rastro");
  });
});
