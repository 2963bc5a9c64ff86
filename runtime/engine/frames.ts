import { ByteReader, ByteWriter } from "../codec/bytes.ts";
import { ValueChunk } from "../codec/value-chunk.ts";
import type { Contents } from "../files/contents.ts";

/** A frame is a block with one values chunk for each of several fused steps, parents first. */
export function encodeFrame(chunks: readonly { step: number; bytes: Uint8Array }[]): Uint8Array {
  const out = new ByteWriter();
  out.reserve(chunks.reduce((size, { bytes }) => size + bytes.length + 16, 0));
  for (const { step, bytes } of chunks) {
    out.unsigned(step);
    out.sized(bytes);
  }
  return out.view();
}

/** The values of one step, page by page. */
export async function* readFrames(
  frames: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  step: number,
  contents: Contents,
): AsyncGenerator<unknown[]> {
  for await (const chunk of readChunks(frames, step)) {
    for (const page of chunk.pages.keys()) yield chunk.values(page, contents);
  }
}

export async function* readChunks(
  frames: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  step: number,
): AsyncGenerator<ValueChunk> {
  for await (const frame of frames) {
    const chunk = chunkIn(frame, step);
    if (chunk !== undefined) yield chunk;
  }
}

function chunkIn(frame: Uint8Array, wanted: number): ValueChunk | undefined {
  const input = new ByteReader(frame);
  let parent: ValueChunk | undefined;
  while (input.offset < frame.length) {
    const step = input.unsigned();
    const chunk = new ValueChunk(input.sized());
    chunk.parent = parent;
    if (step === wanted) return chunk;
    parent = chunk;
  }
  return undefined;
}
