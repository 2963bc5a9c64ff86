import { parseCassandraAddress } from "../cassandra/address.ts";
import { openStore, type StoreChoice } from "../open-store.ts";
import { runOf, type Store } from "../store.ts";
import { parseStoreAddress, type StoreAddress } from "../store-address.ts";
import { deliverNext } from "./deliver.ts";
import type { Journal } from "./journal.ts";
import { claimSpool, spoolFolders } from "./spool-folder.ts";

export interface SyncResult {
  /** The ids of the runs whose records were delivered. */
  delivered: string[];
  /** The addresses of other stores, for which spools still wait. */
  otherStores: string[];
}

/**
 * Delivers to the store what ended runs have left for it in the home. A spool that a live run owns is left alone.
 * A spool that fails stays, and does not hold up the others.
 */
export async function syncSpool(options: StoreChoice): Promise<SyncResult> {
  const address = parseStoreAddress(options.home, options.store);
  const [delivered, otherStores] = [new Set<string>(), new Set<string>()];
  const failures: unknown[] = [];
  let opening: Promise<Store> | undefined;
  for (const folder of spoolFolders(options.home)) {
    try {
      const spool = claimSpool(folder);
      if (!spool) continue;
      let isDelivered = false;
      try {
        if (isSameStore(spool.journal.address, address)) {
          opening ??= openStore({ ...options, create: true });
          for (const runId of await deliverRest(spool.journal, await opening)) delivered.add(runId);
          isDelivered = true;
        } else {
          otherStores.add(spool.journal.address);
        }
      } finally {
        if (isDelivered) spool.delete();
        else spool.keep();
      }
    } catch (error) {
      failures.push(error);
    }
  }
  await (await opening?.catch(() => undefined))?.close();
  if (failures.length > 0) throw failures[0];
  return { delivered: [...delivered], otherStores: [...otherStores] };
}

async function deliverRest(journal: Journal, store: Store): Promise<Set<string>> {
  const runIds = new Set<string>();
  // If the run was removed meanwhile, the rest alone would point to chunks that are gone.
  const first = journal.read(journal.start)?.write;
  const hasStart = first && (await store.run(runOf(first)));
  for (let offset = hasStart ? journal.delivered : journal.start; ; ) {
    const { writes, next } = await deliverNext(journal, offset, store);
    if (writes.length === 0) return runIds;
    for (const write of writes) runIds.add(runOf(write));
    offset = next;
  }
}

/** The list of contact points may change while a spool waits, so one in common is enough. */
function isSameStore(spooled: string, address: StoreAddress): boolean {
  if (address.kind !== "cassandra") return false;
  const { keyspace, contactPoints } = parseCassandraAddress(spooled);
  return keyspace === address.keyspace && contactPoints.some((point) => address.contactPoints.includes(point));
}
