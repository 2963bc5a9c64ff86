import { randomUUID } from "node:crypto";
import { BroadcastChannel } from "node:worker_threads";

/** How far the work on one large file has come. */
export interface ByteProgress {
  id: string;
  verb: "hashing" | "storing" | "copying";
  name: string;
  done: number;
  size: number;
  ended: boolean;
}

export interface Meter {
  advance(bytes: number): void;
  end(): void;
}

/** Files are read on many threads, and this reaches the one that shows progress from all of them. */
const CHANNEL = "rastro:bytes";
const INTERVAL_MS = 250;

/** Tells of the work from time to time. Work that ends within the first interval is never told of. */
export function meter(verb: ByteProgress["verb"], name: string, size: number): Meter {
  const progress: ByteProgress = { id: "", verb, name, done: 0, size, ended: false };
  let channel: BroadcastChannel | undefined;
  let toldAt = performance.now();
  return {
    advance(bytes) {
      progress.done += bytes;
      if (performance.now() - toldAt < INTERVAL_MS) return;
      toldAt = performance.now();
      progress.id ||= randomUUID();
      channel ??= new BroadcastChannel(CHANNEL).unref();
      channel.postMessage(progress);
    },
    end() {
      channel?.postMessage({ ...progress, ended: true });
      channel?.close();
    },
  };
}

export async function* metered(
  verb: ByteProgress["verb"],
  { path, size }: { path: string; size: number },
  chunks: AsyncIterable<Buffer>,
): AsyncGenerator<Buffer> {
  const progress = meter(verb, path, size);
  try {
    for await (const chunk of chunks) {
      progress.advance(chunk.length);
      yield chunk;
    }
  } finally {
    progress.end();
  }
}

/** Hears of the work of every thread of this process. Gives the way to stop. */
export function onByteProgress(listener: (progress: ByteProgress) => void): () => void {
  const channel = new BroadcastChannel(CHANNEL).unref();
  channel.onmessage = ({ data }) => listener(data as ByteProgress);
  return () => channel.close();
}
