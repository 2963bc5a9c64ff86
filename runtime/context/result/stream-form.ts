import { JsonCheck } from "./json-check.ts";

/** What a stream's bytes are, and so how they stand in a JSON answer: as they are, as a string, or in base64. */
export type StreamForm = "json" | "text" | "binary";

export type Pieces = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** Finds the form of the bytes that pass through it. */
export class FormFinder {
  readonly #decoder = utf8Decoder();
  readonly #json = new JsonCheck();
  #isText = true;

  async *watch(pieces: Pieces): AsyncGenerator<Uint8Array> {
    for await (const piece of pieces) {
      this.#read(piece);
      yield piece;
    }
    this.#read(undefined);
  }

  /** Call it once all the bytes have passed. */
  form(): StreamForm {
    if (!this.#isText) return "binary";
    return this.#json.end() ? "json" : "text";
  }

  #read(piece: Uint8Array | undefined): void {
    try {
      if (this.#isText) this.#json.add(this.#decoder.decode(piece, { stream: piece !== undefined }));
    } catch {
      this.#isText = false;
    }
  }
}

/** The bytes as the text of one JSON value, piece by piece. */
export async function* asJsonText(pieces: Pieces, form: StreamForm): AsyncGenerator<string> {
  const decoder = utf8Decoder();
  // Base64 writes three bytes at a time, so up to two wait for the next piece.
  let waiting = Buffer.alloc(0);
  if (form !== "json") yield '"';
  for await (const piece of pieces) {
    if (form === "binary") {
      const bytes = Buffer.concat([waiting, piece]);
      const end = bytes.length - (bytes.length % 3);
      waiting = bytes.subarray(end);
      yield bytes.toString("base64", 0, end);
    } else {
      const text = decoder.decode(piece, { stream: true });
      yield form === "json" ? text : JSON.stringify(text).slice(1, -1);
    }
  }
  if (form !== "json") yield `${waiting.toString("base64")}"`;
}

function utf8Decoder(): InstanceType<typeof TextDecoder> {
  return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
}
