import { followingPointers } from "./pointers.ts";
import type { Store } from "./store.ts";
import { parseStoreAddress } from "./store-address.ts";

export interface StoreChoice {
  home: string;
  /** `sqlite:PATH`, a path that ends in `.db` or `.sqlite`, or a `cassandra://` address. By default, SQLite in the home. */
  store?: string;
}

/** With `create: false`, a store that is not there is an error, and nothing is made. */
export async function openStore(options: StoreChoice & { create: boolean }): Promise<Store> {
  const address = parseStoreAddress(options.home, options.store);
  if (address.kind === "sqlite") {
    const { openSqliteStore } = await import("./sqlite/store.ts");
    return followingPointers(await openSqliteStore(address.path, options.create));
  }
  const { openCassandraStore } = await import("./cassandra/store.ts");
  return followingPointers(await openCassandraStore(address, options.create));
}
