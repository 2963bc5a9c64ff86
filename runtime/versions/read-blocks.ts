import { read, write } from "node:fs";
import { promisify } from "node:util";
import { InputError } from "../model/errors.ts";
import { type ByteProgress, meter } from "./byte-progress.ts";

export interface Reading {
  fd: number;
  /** For messages. */
  path: string;
  size: number;
  verb: ByteProgress["verb"];
  signal?: AbortSignal;
}

/** Takes one block. Its memory is used again once the result has resolved. */
export type BlockSink = (block: Buffer, position: number) => unknown;

const BLOCK_BYTES = 1 << 20;
const BLOCKS = 8;

const readAsync = promisify(read);
const writeAsync = promisify(write);

/** Reads a large file once, in fixed memory, for sinks that work side by side. Other threads can see the blocks. */
export async function readBlocks({ fd, path, size, verb, signal }: Reading, sinks: BlockSink[]): Promise<void> {
  const blocks = Math.min(BLOCKS, Math.ceil(size / BLOCK_BYTES) + 1);
  const memory = size < BLOCKS * BLOCK_BYTES ? new ArrayBuffer(blocks * BLOCK_BYTES) : takeSharedMemory();
  const inUse: Promise<unknown>[] = [];
  const fill = async (slot: number, position: number): Promise<Buffer> => {
    await inUse[slot];
    const buffer = Buffer.from(memory, slot * BLOCK_BYTES, BLOCK_BYTES);
    const filling = readAsync(fd, buffer, 0, BLOCK_BYTES, position);
    return buffer.subarray(0, (await filling).bytesRead);
  };
  const progress = meter(verb, path, size);
  let next = fill(0, 0);
  try {
    let position = 0;
    for (let slot = 0, block = await next; block.length > 0 && position <= size; block = await next) {
      signal?.throwIfAborted();
      const [taken, at] = [slot, position];
      slot = (slot + 1) % blocks;
      position += block.length;
      next = fill(slot, position);
      // The next read starts before a sink that hashes takes the thread.
      await undefined;
      inUse[taken] = allOf(sinks.map(async (sink) => sink(block, at)));
      inUse[taken].catch(() => {});
      progress.advance(block.length);
    }
    await allOf(inUse);
    if (position !== size) throw changedWhileRead(path);
  } finally {
    // The caller closes the files, so nothing may still be using them.
    await Promise.allSettled([next, ...inUse]);
    progress.end();
    if (memory instanceof SharedArrayBuffer) spareMemory.push(memory);
  }
}

export function writingTo(fd: number): BlockSink {
  return async (block, position) => {
    for (let done = 0; done < block.length; ) {
      done += (await writeAsync(fd, block, done, block.length - done, position + done)).bytesWritten;
    }
  };
}

export function changedWhileRead(path: string): Error {
  return new InputError(`${path} changed while it was read. Run again when nothing writes to it.`);
}

/** The garbage collector does not count shared memory, and would let it pile up. */
const spareMemory: SharedArrayBuffer[] = [];

function takeSharedMemory(): SharedArrayBuffer {
  return spareMemory.pop() ?? new SharedArrayBuffer(BLOCKS * BLOCK_BYTES);
}

/** Unlike `Promise.all`, it rejects only when all have ended. */
async function allOf(work: Promise<unknown>[]): Promise<void> {
  for (const result of await Promise.allSettled(work)) if (result.status === "rejected") throw result.reason;
}
