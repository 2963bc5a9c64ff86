import { existsSync } from "node:fs";
import { syncBytes, syncFolders } from "../disk/sync.ts";
import { findPointer, lfsPath, pointersFolder } from "./lfs.ts";
import { packObjects } from "./pack.ts";
import { loosePath } from "./read-object.ts";
import { noteUnsynced, takeUnsynced } from "./write-object.ts";

/** From this many objects on, one pack is synced in the place of them all. Git draws the line there for a fetch. */
const WORTH_A_PACK = 100;

const syncing = new Map<string, Promise<void>>();

/** Puts on disk, as one batch, all that this thread's trees and commits name. A ref or a record may then name those. */
export function syncObjects(repository: string): Promise<void> {
  // An earlier batch may hold objects that this caller needs, so batches go one after another.
  const next = () => syncBatch(repository);
  const batch = (syncing.get(repository) ?? Promise.resolve()).then(next, next);
  syncing.set(repository, batch);
  return batch;
}

async function syncBatch(repository: string): Promise<void> {
  const ids = takeUnsynced(repository);
  if (ids.length === 0) return;
  try {
    const loose = ids.filter((id) => existsSync(loosePath(repository, id)));
    const packed = new Set(loose.length >= WORTH_A_PACK ? await packObjects(repository, loose) : []);
    const files = [
      ...loose.filter((id) => !packed.has(id)).map((id) => loosePath(repository, id)),
      ...ids.flatMap((id) => lfsFiles(repository, id)),
    ];
    await syncBytes(files);
    // Another run may have just named a pack that holds some of the objects.
    await syncFolders([...files, `${repository}/objects/pack/*`]);
  } catch (error) {
    for (const id of ids) noteUnsynced(repository, id);
    throw error;
  }
}

function lfsFiles(repository: string, contentId: string): string[] {
  const pointer = findPointer(repository, contentId);
  return pointer ? [lfsPath(repository, pointer.oid), `${pointersFolder(repository)}/${contentId}`] : [];
}
