import { closeSync, constants, openSync } from "node:fs";
import { copyFile } from "node:fs/promises";
import { tryClone } from "../disk/whole-file.ts";
import { readBlocks, writingTo } from "../versions/read-blocks.ts";

export interface Copying {
  size: number;
  /** What progress calls the file. */
  name: string;
  signal?: AbortSignal;
}

/** The kernel copies faster, but shows no progress and cannot be stopped. */
const BRIEF_BYTES = 256 << 20;

/** Copies a file, by sharing its blocks where the file system can. `destination` must not exist. */
export async function copyPlain(source: string, destination: string, { size, name, signal }: Copying): Promise<void> {
  if (size <= BRIEF_BYTES) return copyFile(source, destination, constants.COPYFILE_FICLONE | constants.COPYFILE_EXCL);
  if (tryClone(source, destination)) return;
  const fd = openSync(source, "r");
  try {
    const output = openSync(destination, "wx");
    await readBlocks({ fd, path: name, size, verb: "copying", signal }, [writingTo(output)]).finally(() =>
      closeSync(output),
    );
  } finally {
    closeSync(fd);
  }
}
