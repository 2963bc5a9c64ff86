import { FormFinder, type StreamForm } from "../../context/result/stream-form.ts";
import { InputError } from "../../model/errors.ts";
import type { Documents } from "../../stores/store.ts";
import { Collection } from "../collection.ts";

export interface StoredStream {
  form: StreamForm;
  size: number;
  pieces: number;
}

const PIECE_BYTES = 1 << 20;

/** The bytes of the streams that jobs have returned. They are stored in pieces, so that nobody holds one whole. */
export class StreamedResults {
  readonly #stored: Collection<null>;

  constructor(documents: Documents) {
    this.#stored = new Collection(documents, "streams");
  }

  async put(runId: string, bytes: AsyncIterable<Uint8Array>, maxMb: number): Promise<StoredStream> {
    const finder = new FormFinder();
    let [size, pieces] = [0, 0];
    for await (const piece of finder.watch(inPieces(bytes))) {
      size += piece.length;
      if (size > maxMb * 2 ** 20) {
        throw new InputError(`The job's stream is over ${maxMb} MB. Save it to a file, or raise --max-stream-mb.`);
      }
      await this.#stored.put(`${runId}/${pieces++}`, null, piece);
    }
    return { form: finder.form(), size, pieces };
  }

  async *read(runId: string, { pieces }: StoredStream): AsyncGenerator<Uint8Array> {
    for (let at = 0; at < pieces; at++) {
      const piece = await this.#stored.bytes(`${runId}/${at}`);
      if (piece === undefined) throw new Error(`The store lacks piece ${at} of the stream of run ${runId}.`);
      yield piece;
    }
  }

  /** Removes what a job that did not finish has left. */
  async discard(runId: string): Promise<void> {
    let pieces = 0;
    while ((await this.#stored.get(`${runId}/${pieces}`)) !== undefined) pieces++;
    while (pieces > 0) await this.#stored.delete(`${runId}/${--pieces}`);
  }
}

async function* inPieces(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let [piece, filled] = [Buffer.alloc(PIECE_BYTES), 0];
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; ) {
      const part = chunk.subarray(at, at + PIECE_BYTES - filled);
      piece.set(part, filled);
      at += part.length;
      filled += part.length;
      if (filled < PIECE_BYTES) continue;
      yield piece;
      [piece, filled] = [Buffer.alloc(PIECE_BYTES), 0];
    }
  }
  if (filled > 0) yield piece.subarray(0, filled);
}
