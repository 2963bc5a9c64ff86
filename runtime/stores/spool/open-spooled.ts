import { openStore, type StoreChoice } from "../open-store.ts";
import { followingPointers } from "../pointers.ts";
import type { Store } from "../store.ts";
import { parseStoreAddress } from "../store-address.ts";
import { pooled } from "./connection-pool.ts";

/** The store that a run writes through. A store on the network gets a spool in the home, to ride out its outages. */
export async function openSpooled(options: StoreChoice & { onNotice?: (text: string) => void }): Promise<Store> {
  const address = parseStoreAddress(options.home, options.store);
  if (address.kind === "sqlite") return pooled(address.path, () => openStore({ ...options, create: true }))(() => {});
  const [{ openSpooledStore }, { openCassandraStore }] = await Promise.all([
    import("./spooled-store.ts"),
    import("../cassandra/store.ts"),
  ]);
  const spooled = await openSpooledStore(
    options.home,
    address.shown,
    pooled(address.shown, (onNodeDown) => openCassandraStore(address, true, onNodeDown)),
    options.onNotice ?? (() => {}),
  );
  return followingPointers(spooled);
}
