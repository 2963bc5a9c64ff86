import { setImmediate as nextTurn } from "node:timers/promises";
import type { Store } from "../../stores/store.ts";

const SLICE_MS = 15;

/** Awaited inside long loops. It lets other work run, and throws once nobody waits for the answer. */
export type Pace = () => Promise<void>;

export function pacer(signal: AbortSignal): Pace {
  let since = performance.now();
  return async () => {
    signal.throwIfAborted();
    if (performance.now() - since < SLICE_MS) return;
    await nextTurn();
    since = performance.now();
  };
}

/** SQLite answers without ever giving up the thread, so a long trace would hold up every other question. */
export function pacedStore(store: Store, pace: Pace): Store {
  return {
    ...store,
    async chunk(key) {
      await pace();
      return store.chunk(key);
    },
  };
}
