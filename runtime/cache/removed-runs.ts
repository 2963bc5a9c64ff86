/**
 * A removed run leaves behind the work that other runs point to, and a note that says so. The note also keeps `rm` and
 * `gc` apart from a run that reuses, with no lock. They close the note, then list the runs, and delete nothing if one is
 * resuming. A run writes its record, then reads the notes, and takes nothing that is closed. So one sees the other.
 */
import type { Store } from "../stores/store.ts";

const COLLECTION = "removed-runs";

/** A closed run's work is being deleted. An open one's is left over, and may be reused. */
export type RemovalNote = "closed" | "open";

export async function removalNotes({ documents }: Store): Promise<Map<string, RemovalNote>> {
  return new Map((await documents.list(COLLECTION)).map(({ key, body }) => [key, body as RemovalNote]));
}

export function noteRemoval({ documents }: Store, runId: string, note: RemovalNote | undefined): Promise<void> {
  return note === undefined ? documents.delete(COLLECTION, runId) : documents.put(COLLECTION, runId, note);
}
