import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { counted } from "../../model/counted.ts";
import { InputError } from "../../model/errors.ts";
import { sha256Hex } from "../../model/sha256-hex.ts";
import { NoStoreError } from "../errors.ts";
import { pendingMigrations } from "../migrations.ts";
import { quoted } from "../row-table.ts";
import type { Connection } from "./connection.ts";
import { isMissingSchema } from "./failures.ts";

interface Format {
  version: number;
  store_id: string;
}

/** Brings the keyspace to this version's format, and gives the store's id. Several machines may do so at once. */
export async function migrate(connection: Connection, create: boolean): Promise<string> {
  const { shown } = connection.address;
  let format = await readFormat(connection);
  if (!format?.version && !create) throw new NoStoreError(shown);
  format ??= await beginStore(connection);
  const pending = pendingMigrations("cassandra", format.version, shown);
  // A reader takes the store as it is, since it may have no right to change it.
  for (const { version, script } of create ? pending : []) {
    for (const statement of script.replace(/^--.*$/gm, "").split(";")) {
      if (statement.trim()) await changeTable(connection, format.store_id, statement.trim());
    }
    await connection.all(`UPDATE ${connection.table("store_format")} SET version = ? WHERE id = 0 IF version < ?`, [
      version,
      version,
    ]);
  }
  return format.store_id;
}

/**
 * Runs a CREATE TABLE or ALTER TABLE that names no keyspace. Two nodes that make one table at the same moment would
 * give it two ids, and the rows under one of them would be lost. So the id follows from the store's id and the name.
 */
export async function changeTable(connection: Connection, storeId: string, statement: string): Promise<void> {
  const [start = "", verb, name = ""] = /^(CREATE TABLE IF NOT EXISTS|ALTER TABLE) (\w+)/.exec(statement) ?? [];
  const id = sha256Hex(`${storeId} ${name}`).replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, "$1-$2-$3-$4-$5");
  const withId = verb === "ALTER TABLE" ? "" : ` ${statement.endsWith(")") ? "WITH" : "AND"} ID = '${id}'`;
  const cql = `${verb} ${connection.table(name)}${statement.slice(start.length)}${withId}`;
  await onceSchemaArrives(() => connection.changeSchema(cql));
}

/** What another client is making shows in `system_schema` a moment before every node can use it. */
export async function onceSchemaArrives<Result>(work: () => Promise<Result>): Promise<Result> {
  for (let pause = 50; ; pause *= 2) {
    try {
      return await work();
    } catch (error) {
      if (!isMissingSchema(error) || pause > 10_000) throw error;
      await sleep(pause);
    }
  }
}

async function readFormat(connection: Connection): Promise<Format | undefined> {
  try {
    return (await connection.select<Format>(["version", "store_id"], { table: "store_format", where: { id: 0 } }))[0];
  } catch (error) {
    if (isMissingSchema(error)) return undefined;
    throw error;
  }
}

async function beginStore(connection: Connection): Promise<Format> {
  const { keyspace, shown } = connection.address;
  const tables = await connection.schema<{ table_name: string }>("tables");
  if (tables.length > 0 && !tables.some((table) => table.table_name === "store_format")) {
    throw new InputError(`${shown} has tables, but is not a store of Rastro. It is unchanged. Name another keyspace.`);
  }
  // A user who was given a keyspace may have no right to make one, not even with IF NOT EXISTS.
  if ((await connection.schema("keyspaces")).length === 0) {
    const replication = connection.address.replication ?? usualReplication(connection);
    checkReplication(connection, replication);
    const copies = Object.entries(replication).map(([name, count]) => `'${name.replaceAll("'", "''")}': ${count}`);
    await connection.changeSchema(
      `CREATE KEYSPACE IF NOT EXISTS ${quoted(keyspace)} WITH replication = {'class': 'NetworkTopologyStrategy', ${copies}}`,
    );
  }
  await changeTable(
    connection,
    keyspace,
    "CREATE TABLE IF NOT EXISTS store_format (id int PRIMARY KEY, version int, store_id text)",
  );
  const mine = { version: 0, store_id: randomUUID() };
  const [earlier] = await connection.all<Partial<Format>>(
    `${connection.insertStatement("store_format", ["id", "version", "store_id"])} IF NOT EXISTS`,
    [0, mine.version, mine.store_id],
  );
  return earlier?.store_id ? (earlier as Format) : mine;
}

/** With three copies, the record outlasts the loss of one node's disk or power. */
function usualReplication(connection: Connection): Record<string, number> {
  return Object.fromEntries([...connection.nodeCounts()].map(([name, nodes]) => [name, Math.min(3, nodes)]));
}

/** A keyspace with nodes for no more than half of its copies could be made, but never written to. */
function checkReplication(connection: Connection, replication: Record<string, number>): void {
  const { shown } = connection.address;
  let [wanted, possible] = [0, 0];
  const counts = connection.nodeCounts();
  for (const [datacenter, nodes] of counts) {
    const copies = replication[datacenter] ?? replication.replication_factor ?? 0;
    wanted += copies;
    possible += Math.min(copies, nodes);
  }
  if (wanted === 0 || 2 * possible > wanted) return;
  const has = [...counts].map(([name, nodes]) => `${counted(nodes, "node")} in ${name}`).join(", ");
  throw new InputError(
    `${shown} was not made: replication asks for ${wanted} copies, and the cluster has ${has}. Ask for fewer.`,
  );
}
