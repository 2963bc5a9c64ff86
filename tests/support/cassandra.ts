import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";

const server = process.env.RASTRO_TEST_CASSANDRA;
const reason = "no Cassandra: run scripts/cassandra start and set RASTRO_TEST_CASSANDRA=127.0.0.1:9042";

/** For `describe.skipIf` and `test.skipIf`. It is false in CI, where `newKeyspace` fails instead. */
export const skipCassandra = !server && !process.env.CI;

/** A test's name, with the reason when it is skipped. */
export function onCassandra(name: string): string {
  return skipCassandra ? `${name} (skipped, ${reason})` : name;
}

export interface TestKeyspace {
  /** For `--store`. The keyspace does not exist until a store is made there. */
  store: string;
  keyspace: string;
  cql(statement: string): Promise<Record<string, unknown>[]>;
  drop(): Promise<void>;
}

/** Making a store takes seconds, so the tests of one file had best share a keyspace. */
export function newKeyspace(): TestKeyspace {
  if (!server) throw new Error(`This test cannot run, as there is ${reason}`);
  const keyspace = `test_${randomBytes(6).toString("hex")}`;
  const store = `cassandra://${server}/${keyspace}`;
  async function cql(statement: string) {
    const { parseCassandraAddress } = await import("../../runtime/stores/cassandra/address.ts");
    const { createClient } = await import("../../runtime/stores/cassandra/client.ts");
    const client = createClient(parseCassandraAddress(store));
    try {
      return ((await client.execute(statement, [], { readTimeout: 120_000 })).rows ?? []).map((row) => ({ ...row }));
    } finally {
      await client.shutdown();
    }
  }
  return { store, keyspace, cql, drop: async () => void (await cql(`DROP KEYSPACE IF EXISTS ${keyspace}`)) };
}

/** A port and the one after it. Start below the range from which the system gives ports to clients. */
export async function freePorts(from: number): Promise<number> {
  for (let port = from; ; port += 2) {
    const servers = [port, port + 1].map((one) => createServer().listen(one, "127.0.0.1"));
    const outcomes = await Promise.allSettled(servers.map((server) => once(server, "listening")));
    await Promise.all(servers.map((server) => new Promise((resolve) => server.close(resolve))));
    if (outcomes.every(({ status }) => status === "fulfilled")) return port;
  }
}
