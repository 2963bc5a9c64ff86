import { setTimeout as sleep } from "node:timers/promises";
import driver, { type Client } from "cassandra-driver";
import { Semaphore } from "../../model/semaphore.ts";
import { quoted } from "../row-table.ts";
import type { CassandraAddress } from "./address.ts";
import { createClient } from "./client.ts";
import { explained, isMissingSchema, isPassing, isReplicaFailure } from "./failures.ts";
import { schemaAgreement } from "./schema-agreement.ts";

/** `undefined` leaves a column unset. There is no null, because writing one leaves a tombstone. */
export type CqlValue = undefined | boolean | number | bigint | string | Date | Buffer;
type Columns = { [column: string]: CqlValue };

/** Some rows of one table that lie in one partition. */
export interface Place {
  table: string;
  where: { [column: string]: string | number };
}

const mostInFlight = 24;
const rowsInBatch = 32;
const pausesMs = [100, 400, 1500];

/** Prepared, paged and retried requests to one keyspace, of which a bounded number are in flight. */
export class Connection {
  readonly address: CassandraAddress;
  readonly #client: Client;
  readonly #inFlight = new Semaphore(mostInFlight);

  static async open(address: CassandraAddress, onNodeDown?: () => void): Promise<Connection> {
    const client = createClient(address);
    try {
      await client.connect();
    } catch (error) {
      await client.shutdown();
      throw explained(error, address.shown);
    }
    if (onNodeDown) client.on("hostDown", onNodeDown);
    return new Connection(client, address);
  }

  private constructor(client: Client, address: CassandraAddress) {
    this.#client = client;
    this.address = address;
  }

  /** How many nodes each data centre has, be they up or down. */
  nodeCounts(): Map<string, number> {
    const counts = new Map<string, number>();
    for (const { datacenter } of this.#client.hosts.values()) counts.set(datacenter, (counts.get(datacenter) ?? 0) + 1);
    return counts;
  }

  table(name: string): string {
    return `${quoted(this.address.keyspace)}.${quoted(name)}`;
  }

  async insert(table: string, columns: Columns): Promise<void> {
    await this.all(this.insertStatement(table, Object.keys(columns)), Object.values(columns));
  }

  /** Rows of one place go together, a few at a time. They must have the same columns, and no two the same key. */
  async insertAll(rows: { place: Place; columns: Columns }[]): Promise<void> {
    const batches: { table: string; rows: Columns[] }[] = [];
    const open = new Map<string, Columns[]>();
    for (const { place, columns } of rows) {
      const key = JSON.stringify(place);
      let batch = open.get(key);
      if (!batch || batch.length === rowsInBatch) {
        batch = [];
        open.set(key, batch);
        batches.push({ table: place.table, rows: batch });
      }
      batch.push(columns);
    }
    await concurrently(batches, ({ table, rows }) =>
      this.batch(this.insertStatement(table, Object.keys(rows[0] ?? {})), rows.map(Object.values)),
    );
  }

  insertStatement(table: string, columns: string[]): string {
    return `INSERT INTO ${this.table(table)} (${columns.map(quoted)}) VALUES (${columns.map(() => "?")})`;
  }

  select<Row>(columns: string[], { table, where }: Place): Promise<Row[]> {
    return this.all(`SELECT ${columns.map(quoted)} FROM ${this.table(table)} ${matching(where)}`, Object.values(where));
  }

  async delete({ table, where }: Place): Promise<void> {
    await this.all(`DELETE FROM ${this.table(table)} ${matching(where)}`, Object.values(where));
  }

  async all<Row>(cql: string, values: CqlValue[] = []): Promise<Row[]> {
    const rows: Row[] = [];
    for await (const page of this.pages<Row>(cql, values)) rows.push(...page);
    return rows;
  }

  async *pages<Row>(cql: string, values: CqlValue[]): AsyncGenerator<Row[]> {
    let pageState: string | undefined;
    do {
      const page = await this.#send(() => this.#client.execute(cql, values, { prepare: true, pageState }));
      pageState = page.pageState ?? undefined;
      yield (page.rows ?? []) as Row[];
    } while (pageState);
  }

  /** The rows must lie in one partition, where an unlogged batch is a single mutation. */
  async batch(query: string, rows: CqlValue[][]): Promise<void> {
    const statements = rows.map((params) => ({ query, params }));
    await this.#send(() => this.#client.batch(statements, { prepare: true, logged: false }));
  }

  /** Afterwards every node that is up has the change, whoever made it first. */
  async changeSchema(cql: string): Promise<void> {
    await this.#send(() => this.#client.execute(cql, [], { readTimeout: 120_000 }));
    await schemaAgreement(this.#client);
  }

  /** The keyspace's rows in a table of `system_schema`, once the nodes agree on them. */
  async schema<Row>(table: "keyspaces" | "tables" | "columns", within: Place["where"] = {}): Promise<Row[]> {
    await schemaAgreement(this.#client);
    const where = { keyspace_name: this.address.keyspace, ...within };
    const cql = `SELECT * FROM system_schema.${table} ${matching(where)}`;
    // Each node has its own single copy of these tables, so a consistency of two or three could never be met.
    // A fetch size of 0 asks for all rows in one page.
    const options = { prepare: true, fetchSize: 0, consistency: driver.types.consistencies.localOne };
    return (await this.#send(() => this.#client.execute(cql, Object.values(where), options))).rows as Row[];
  }

  close(): Promise<void> {
    return this.#client.shutdown();
  }

  async #send<Result>(request: () => Promise<Result>): Promise<Result> {
    const release = await this.#inFlight.acquire();
    try {
      for (const pause of pausesMs) {
        try {
          return await request();
        } catch (error) {
          const mayLag = this.#client.hosts.length > 1 && (isMissingSchema(error) || isReplicaFailure(error));
          if (!mayLag && !isPassing(error)) throw error;
          if (mayLag) await schemaAgreement(this.#client);
          if (!isMissingSchema(error)) await sleep(pause);
        }
      }
      return await request();
    } catch (error) {
      throw explained(error, this.address.shown);
    } finally {
      release();
    }
  }
}

/**
 * Works on a bounded number of items at once. After a failure it starts no more, and waits for those that it has
 * started, so that no straggler can land on top of a later write.
 */
export async function concurrently<Item, Result>(
  items: readonly Item[],
  work: (item: Item, index: number) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const failures: unknown[] = [];
  const entries = items.entries();
  const worker = async () => {
    for (const [index, item] of entries) {
      if (failures.length > 0) return;
      results[index] = await work(item, index);
    }
  };
  const workers = Array.from({ length: Math.min(items.length, mostInFlight) }, worker);
  await Promise.all(workers.map((one) => one.catch((error) => failures.push(error))));
  if (failures.length > 0) throw failures[0];
  return results;
}

export function matching(where: Place["where"]): string {
  return `WHERE ${Object.keys(where)
    .map((column) => `${quoted(column)} = ?`)
    .join(" AND ")}`;
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
