import type { Store, Write } from "../store.ts";
import { listSize, writeSize } from "../write-size.ts";
import type { Journal } from "./journal.ts";

/** Sends one list of the writes from this offset on. It gives them, and the offset that follows them. */
export async function deliverNext(
  journal: Journal,
  offset: number,
  store: Store,
): Promise<{ writes: Write[]; next: number }> {
  const writes: Write[] = [];
  let next = offset;
  try {
    for (let size = 0; size < listSize; ) {
      const entry = journal.read(next);
      if (!entry) break;
      writes.push(entry.write);
      size += writeSize(entry.write);
      next = entry.next;
    }
  } catch (error) {
    // What lies before a damaged entry is sound. The next call starts at the damage, and reports it.
    if (writes.length === 0) throw error;
  }
  await store.write(writes);
  return { writes, next };
}
