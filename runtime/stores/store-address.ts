import { join, resolve } from "node:path";
import { InputError } from "../model/errors.ts";
import { type CassandraAddress, parseCassandraAddress } from "./cassandra/address.ts";

export type StoreAddress = { kind: "sqlite"; path: string } | CassandraAddress;

export function parseStoreAddress(home: string, store: string | undefined): StoreAddress {
  if (store === undefined) return { kind: "sqlite", path: resolve(join(home, "provenance.db")) };
  if (/^cassandra:\/\//i.test(store)) return parseCassandraAddress(store);
  const path = /^sqlite:(.+)$/is.exec(store)?.[1];
  if (path !== undefined) return { kind: "sqlite", path: resolve(path) };
  if (/\.(db|sqlite)$/i.test(store) && !store.includes("://")) return { kind: "sqlite", path: resolve(store) };
  // A mistyped address may still hold a password.
  const shown = store.replace(/^([a-z]+:\/\/)?.*@/is, "$1").replace(/\?.*/s, "");
  throw new InputError(
    `"${shown}" is not the address of a store. ` +
      "Give sqlite:PATH, a path that ends in .db or .sqlite, or cassandra://host:port/keyspace.",
  );
}
