import { readFileSync } from "node:fs";
import { type ConnectionOptions, checkServerIdentity } from "node:tls";
import driver, { type Client, type HostMap } from "cassandra-driver";
import { InputError } from "../../model/errors.ts";
import type { CassandraAddress } from "./address.ts";

const { policies, types } = driver;

export function createClient(address: CassandraAddress): Client {
  return new driver.Client({
    contactPoints: address.contactPoints,
    credentials: address.credentials,
    sslOptions: address.tls && tlsOptions(address.tls, address.contactPoints),
    policies: {
      loadBalancing: new LocalDatacenter(address.datacenter),
      reconnection: new policies.reconnection.ConstantReconnectionPolicy(1000),
    },
    queryOptions: {
      consistency: types.consistencies[address.consistency],
      isIdempotent: true,
      fetchSize: 500,
    },
    // The driver takes no time limit from `queryOptions`. This one outlasts a node's wait for a peer that has just died.
    profiles: [new driver.ExecutionProfile("default", { readTimeout: 20_000 })],
    // These bound the greeting, and so the wait for the error when something else has the port.
    socketOptions: { connectTimeout: 3000, readTimeout: 5000 },
    protocolOptions: {
      // Naming the version saves a refused first connection.
      maxVersion: types.protocolVersion.v4,
      // The driver learns only the addresses of the other nodes, and would look for them all on 9042.
      port: Number(address.contactPoints[0]?.split(":").at(-1)),
      // `schemaAgreement` does the waiting.
      maxSchemaAgreementWaitSeconds: 0,
    },
    // The schema and token ring are slow to fetch.
    isMetadataSyncEnabled: false,
    encoding: { useBigIntAsVarint: true, copyBuffer: false },
    monitorReporting: { enabled: false },
  });
}

/** Without a name, the local data centre is that of the node that answered. */
class LocalDatacenter extends policies.loadBalancing.DCAwareRoundRobinPolicy {
  declare localDc: string | undefined;

  constructor(name: string | undefined) {
    super(name as string);
  }

  override init(client: Client, hosts: HostMap, callback: (error: Error) => void): void {
    const { controlConnection } = client as unknown as { controlConnection: { host: { datacenter: string } } };
    this.localDc ??= controlConnection.host.datacenter;
    super.init(client, hosts, callback);
  }
}

function tlsOptions(files: NonNullable<CassandraAddress["tls"]>, contactPoints: string[]): ConnectionOptions {
  const names = contactPoints.map((point) => point.replace(/:\d+$/, ""));
  return {
    ca: pem(files.ca),
    cert: pem(files.cert),
    key: pem(files.key),
    // The driver accepts any certificate unless it is told not to.
    rejectUnauthorized: true,
    // It also connects by IP address, so a certificate that names a contact point is good too.
    checkServerIdentity: (ip, certificate) =>
      names.some((name) => !checkServerIdentity(name, certificate)) ? undefined : checkServerIdentity(ip, certificate),
  };
}

function pem(path: string | undefined): Buffer | undefined {
  try {
    return path === undefined ? undefined : readFileSync(path);
  } catch (error) {
    throw new InputError(`A TLS file of the Cassandra address cannot be read: ${(error as Error).message}.`);
  }
}
