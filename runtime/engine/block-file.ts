import { randomUUID } from "node:crypto";
import { closeSync, openSync, readSync, rmSync, writeSync } from "node:fs";
import { join } from "node:path";

export interface Extent {
  path: string;
  offset: number;
  size: number;
}

/** A scratch file that one thread appends blocks to, and any thread reads. */
export class BlockFile {
  private readonly path: string;
  private descriptor: number | undefined;
  private size = 0;

  constructor(dir: string) {
    this.path = join(dir, `${randomUUID()}.blocks`);
  }

  append(bytes: Uint8Array): Extent {
    this.descriptor ??= openSync(this.path, "wx", 0o600);
    const extent = { path: this.path, offset: this.size, size: bytes.length };
    for (let done = 0; done < bytes.length; ) {
      done += writeSync(this.descriptor, bytes, done, bytes.length - done, this.size + done);
    }
    this.size += bytes.length;
    return extent;
  }

  remove(): void {
    if (this.descriptor === undefined) return;
    closeSync(this.descriptor);
    this.descriptor = undefined;
    rmSync(this.path, { force: true });
  }
}

export function* readExtents(extents: readonly Extent[]): Generator<Uint8Array> {
  for (const { path, offset, size } of extents) {
    const bytes = Buffer.allocUnsafe(size);
    const descriptor = openSync(path, "r");
    try {
      for (let done = 0; done < size; ) {
        const read = readSync(descriptor, bytes, done, size - done, offset + done);
        if (read === 0) throw new Error(`The scratch file ${path} is shorter than what was written to it.`);
        done += read;
      }
    } finally {
      closeSync(descriptor);
    }
    yield bytes;
  }
}
