import { randomUUID } from "node:crypto";
import { createWriteStream } from "node:fs";
import { mkdir, readdir, realpath, rm, stat, writeFile } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { isSingleFile } from "../../dataset/check-saved-name.ts";
import type { Tables } from "../../files/publishing/tables.ts";
import { InputError } from "../../model/errors.ts";

export interface Lines {
  partitions: number;
  /** The extension of the files in a folder. */
  extension: string;
  /** The content of one file. */
  contentOf(partitions: number[]): AsyncIterable<string | Uint8Array>;
}

export interface SavedFile {
  path: string;
  /** -1 for a file that holds every partition. */
  partition: number;
}

const PART = /^(?:part-\d{5,}(?:\.csv|\.parquet|\.gz)?|_SUCCESS)$/;

/** Refuses, before any work is done, a path at which a save would destroy something that no save made. */
export async function checkDestination(path: string, inputs: ReadonlySet<string>): Promise<void> {
  const found = await stat(path).catch(() => undefined);
  if (found === undefined) return;
  const names = found.isDirectory() ? await readdir(path) : [""];
  const real = await realpath(path);
  if (names.some((name) => inputs.has(join(resolve(path), name)) || inputs.has(join(real, name)))) {
    throw new InputError(`${path} is an input of this run, so it cannot be its output. Choose another path.`);
  }
  if (found.isFile() && isSingleFile(path)) return;
  if (found.isDirectory() && !isSingleFile(path) && names.every((name) => PART.test(name))) return;
  throw new InputError(`${path} exists, and is not what an earlier save left. Remove it, or choose another path.`);
}

/** Writes beside the destination and renames, so that a reader never sees half an output. */
export async function saveLines(
  path: string,
  lines: Lines,
  tables: Tables,
  record: (file: SavedFile) => Promise<void>,
): Promise<void> {
  const target = resolve(path);
  const draft = join(dirname(target), `.${basename(target)}.${randomUUID().slice(0, 8)}.draft`);
  const partitions = Array.from({ length: lines.partitions }, (_, partition) => partition);
  const nameOf = (partition: number): string => `part-${String(partition).padStart(5, "0")}${lines.extension}`;
  const files = isSingleFile(path)
    ? [{ path: target, partition: -1 }]
    : partitions.map((partition) => ({ path: join(target, nameOf(partition)), partition }));
  await mkdir(dirname(target), { recursive: true });
  try {
    if (isSingleFile(path)) await write(draft, lines, partitions, target);
    else {
      await mkdir(draft);
      for (const partition of partitions) await write(join(draft, nameOf(partition)), lines, [partition]);
      await writeFile(join(draft, "_SUCCESS"), "");
    }
    await tables.place(draft, target, async () => {
      for (const file of files) await record(file);
    });
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
}

async function write(path: string, lines: Lines, partitions: number[], name = path): Promise<void> {
  const gzip = name.endsWith(".gz");
  const text = lines.contentOf(partitions);
  await (gzip ? pipeline(text, createGzip(), createWriteStream(path)) : pipeline(text, createWriteStream(path)));
}
