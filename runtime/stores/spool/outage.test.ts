import { execFile } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { freePorts, onCassandra, skipCassandra } from "../../../tests/support/cassandra.ts";
import {
  chunkWrite,
  contents,
  dumped,
  patterned,
  runWrite,
  taskWrite,
  wholeRun,
} from "../../../tests/support/store-writes.ts";
import { packageRoot } from "../../installation/locations.ts";
import { openStore } from "../open-store.ts";
import { openSpooled } from "./open-spooled.ts";
import { syncSpool } from "./sync-spool.ts";

const run = promisify(execFile);

// Starting a node is slow, so the one that is killed is also the one that asks for a password and TLS.
describe.skipIf(skipCassandra)(onCassandra("a Cassandra of the test's own, with a login and TLS"), () => {
  let home: string;
  let port: number;
  let store: string;
  const node = (action) =>
    run(join(packageRoot, "scripts/cassandra"), [
      action,
      "--port",
      String(port),
      "--data",
      join(home, "node's data"),
      "--config",
      join(home, "secure.yaml"),
    ]);
  const address = (login, options) => `cassandra://${login}127.0.0.1:${port}/lab?${options}`;
  const failureOf = (wrong) =>
    openStore({ home, store: wrong, create: true }).then(
      () => "opened",
      ({ message }) => message,
    );

  beforeAll(async () => {
    home = mkdtempSync(join(tmpdir(), "rastro-outage-"));
    port = await freePorts(19_042);
    const keystore = ["-keystore", join(home, "node.p12"), "-storepass", "storepass", "-alias", "node"];
    await run("keytool", [
      "-genkeypair",
      "-keyalg",
      "EC",
      "-dname",
      "CN=node",
      "-ext",
      "san=ip:127.0.0.1",
      ...keystore,
    ]);
    await run("keytool", ["-exportcert", "-rfc", "-file", join(home, "ca.pem"), ...keystore]);
    const tls = { enabled: true, optional: false, keystore: join(home, "node.p12"), keystore_password: "storepass" };
    writeFileSync(
      join(home, "secure.yaml"),
      `authenticator: PasswordAuthenticator\nclient_encryption_options: ${JSON.stringify(tls)}\n`,
    );
    await node("start");

    const ca = `ca=${join(home, "ca.pem")}`;
    const { parseCassandraAddress } = await import("../cassandra/address.ts");
    const { Connection } = await import("../cassandra/connection.ts");
    const admin = await vi.waitFor(() => Connection.open(parseCassandraAddress(address("cassandra:cassandra@", ca))), {
      timeout: 60_000,
      interval: 500,
    });
    await admin.changeSchema("CREATE ROLE ana WITH LOGIN = true AND PASSWORD = 'hunter2/@'");
    await admin.close();
    store = address("ana:hunter2/@@", ca);
    await (await openStore({ home, store, create: true })).close();
  }, 300_000);

  afterAll(async () => {
    vi.unstubAllEnvs();
    await node("kill");
    rmSync(home, { recursive: true });
  });

  test("refuses a wrong or missing login, a plain connection, an unknown certificate and a wrong data centre", async () => {
    const ca = `ca=${join(home, "ca.pem")}`;
    const wrongPassword = await failureOf(address("ana:hunter3@", ca));
    expect(wrongPassword).toContain("refused the login");
    expect(wrongPassword).not.toContain("hunter3");
    expect(await failureOf(address("", ca))).toContain("refused the login");
    expect(await failureOf(address("ana:hunter2/@@", ""))).toContain("TLS options");
    expect(await failureOf(address("ana:hunter2/@@", "tls=true"))).toMatch(/self.signed certificate/);
    expect(await failureOf(`${store}&datacenter=moon`)).toContain("Datacenter moon was not found");
  });

  test("has the whole record of a run that outlasts a kill, and after a sync of one that ends during it", async () => {
    const notices = { patient: [], hasty: [] };
    const open = (name, seconds) => {
      vi.stubEnv("RASTRO_SPOOL_WAIT", seconds);
      return openSpooled({ home, store, onNotice: (text) => notices[name].push(text) });
    };
    const runs = { patient: await open("patient", "200"), hasty: await open("hasty", "0.2") };
    const expected = { patient: [], hasty: [] };
    async function record(writesOf) {
      for (const [runId, spooled] of Object.entries(runs)) {
        await spooled.write(writesOf(runId));
        expected[runId].push(...writesOf(runId).filter(({ kind }) => kind !== "run"));
      }
    }
    let sequence = 0;
    const work = () => {
      const n = ++sequence;
      return record((runId) => [chunkWrite(runId, patterned(20_000, n), { sequence: n }), taskWrite(runId, `${n}`)]);
    };

    await record(wholeRun);
    await Promise.all(Object.values(runs).map((spooled) => spooled.runs()));
    expect(await runs.patient.reusable("key-hasty")).toHaveLength(1);
    // The writes go on through the kill, so some are in flight, and some acknowledged but not yet in the commit log.
    const busy = setInterval(work, 10);
    await vi.waitFor(() => expect(sequence).toBeGreaterThan(30), 60_000);
    await node("kill");
    clearInterval(busy);
    await work();

    expect(await runs.patient.reusable("key-hasty")).toEqual([]);
    expect(await runs.patient.chunk(chunkWrite("patient").key)).toEqual(patterned(100));
    expect(await runs.patient.tasks("patient", 1)).toHaveLength(sequence + 1);
    expect(await failureOf(store)).toContain(`127.0.0.1:${port}/lab does not answer`);
    await record((runId) => [runWrite(runId, { status: "succeeded" })]);
    await runs.hasty.close();
    expect(notices.hasty.at(-1)).toContain("rastro sync");
    await expect(syncSpool({ home, store })).rejects.toThrow("does not answer");
    const spools = readdirSync(join(home, "spool"));
    expect(spools).toHaveLength(2);
    for (const name of spools)
      expect(readFileSync(join(home, "spool", name, "writes")).includes("hunter2")).toBe(false);

    await Promise.all([runs.patient.close(), node("start")]);
    expect(notices.patient).toEqual([expect.stringContaining("The run goes on"), expect.stringContaining("is back")]);
    expect((await syncSpool({ home, store })).delivered).toEqual(["hasty"]);
    expect(readdirSync(join(home, "spool"))).toEqual([]);
    const reader = await openStore({ home, store, create: false });
    for (const [runId, writes] of Object.entries(expected)) {
      expect(contents(await dumped(reader, runId))).toEqual(
        contents([...writes, runWrite(runId, { status: "succeeded" })]),
      );
    }
    await reader.close();
  }, 300_000);
});
