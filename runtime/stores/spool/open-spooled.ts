import { openStore, type StoreChoice } from "../open-store.ts";
import type { Store } from "../store.ts";

/** The store that a run writes through. */
export function openSpooled(options: StoreChoice & { onNotice?: (text: string) => void }): Promise<Store> {
  return openStore({ ...options, create: true });
}
