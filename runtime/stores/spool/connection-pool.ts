import type { Store } from "../store.ts";
import type { Connect } from "./delivery.ts";

interface Pooled {
  store: Store;
  /** One that has seen a failure is not lent again. */
  isSpoiled: boolean;
  onNodeDown?: () => void;
}

let idle: Map<string, Pooled[]> | undefined;

/**
 * For a process that makes many short runs and ends with `process.exit`. Connecting to Cassandra, or closing SQLite
 * with its checkpoint, takes longer than a small run, so from now on a run leaves its connection to the next.
 */
export function keepConnections(): void {
  idle ??= new Map();
}

/** `key` names the store. A connection serves one run at a time. */
export function pooled(key: string, connect: Connect): Connect {
  if (idle === undefined) return connect;
  const spare = idle.get(key) ?? [];
  idle.set(key, spare);
  return async (onNodeDown) => {
    while (spare.at(-1)?.isSpoiled) await spare.pop()?.store.close();
    const lent = spare.pop() ?? (await open(connect));
    lent.onNodeDown = onNodeDown;
    let isReturned = false;
    return {
      ...lent.store,
      write: (writes) =>
        lent.store.write(writes).catch((error) => {
          lent.isSpoiled = true;
          throw error;
        }),
      async close() {
        if (isReturned) return;
        isReturned = true;
        lent.onNodeDown = undefined;
        if (lent.isSpoiled) await lent.store.close();
        else spare.push(lent);
      },
    };
  };
}

async function open(connect: Connect): Promise<Pooled> {
  const state: Omit<Pooled, "store"> = { isSpoiled: false };
  const store = await connect(() => {
    state.isSpoiled = true;
    state.onNodeDown?.();
  });
  return Object.assign(state, { store });
}
