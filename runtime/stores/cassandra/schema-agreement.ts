import { setTimeout as sleep } from "node:timers/promises";
import driver, { type Client, type Host } from "cassandra-driver";

const longestWaitMs = 10_000;
const pauseMs = 50;

/**
 * Waits until the nodes that take our requests have one schema. The driver's own wait will not do: it is left out when
 * IF NOT EXISTS finds what another client has just made, and it counts the last known schema of a node that is down.
 * Nodes may differ for long, as during an upgrade, so this gives up in silence, and a request that suffers says why.
 */
export async function schemaAgreement(client: Client): Promise<void> {
  if (client.hosts.length === 1) return;
  const deadline = Date.now() + longestWaitMs;
  while (Date.now() < deadline) {
    const versions = await Promise.all(client.hosts.values().map((host) => schemaVersion(client, host)));
    if (new Set(versions.filter((version) => version !== undefined)).size <= 1) return;
    await sleep(pauseMs);
  }
}

/** Undefined for a node that is down, or in another data centre, to which the driver does not connect. */
async function schemaVersion(client: Client, host: Host): Promise<string | undefined> {
  try {
    const { rows } = await client.execute("SELECT schema_version FROM system.local WHERE key = 'local'", [], {
      host,
      consistency: driver.types.consistencies.localOne,
      readTimeout: 2000,
    });
    return rows[0]?.schema_version?.toString();
  } catch {
    return undefined;
  }
}
