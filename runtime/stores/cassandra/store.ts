import { StoreError } from "../errors.ts";
import type { Store } from "../store.ts";
import type { CassandraAddress } from "./address.ts";

export async function openCassandraStore(address: CassandraAddress, _create: boolean): Promise<Store> {
  throw new StoreError(`This build cannot open ${address.shown} yet.`);
}
