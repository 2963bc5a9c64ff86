import { addAbortSignal, Readable } from "node:stream";
import { preview } from "../../codec/json.ts";
import type { Run } from "../../engine/driver/run.ts";
import { Secrets } from "../../engine/secrets.ts";
import { InputError } from "../../model/errors.ts";

/** Node's streams, the web's and async generators alike. */
export function isReadable(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === "object" && value !== null && Symbol.asyncIterator in value;
}

/**
 * What a stream gives, with the run's secrets masked. The stream's errors are caught from this call on, and a cancel
 * ends it.
 */
export function bytesOfStream(
  stream: AsyncIterable<unknown>,
  run: Pick<Run, "secrets" | "cancel" | "pace">,
): AsyncIterable<Uint8Array> {
  const readable = addAbortSignal(run.cancel, asReadable(stream));
  // Reading throws the error again, but may start later than it comes.
  readable.on("error", () => {});
  return masked(readable, run);
}

function asReadable(stream: AsyncIterable<unknown>): Readable {
  if (stream instanceof Readable) return stream;
  if (stream instanceof ReadableStream) return Readable.fromWeb(stream as never, { objectMode: true });
  return Readable.from(stream);
}

/** Latin-1 has a character for each byte, so bytes that are no text pass the masks unharmed. */
async function* masked(chunks: Readable, { secrets, pace }: Pick<Run, "secrets" | "pace">): AsyncGenerator<Uint8Array> {
  let [masks, known, held] = [new Secrets([]), 0, ""];
  for await (const chunk of chunks) {
    await pace.next();
    if (secrets.length > known) {
      [masks, known] = [new Secrets(secrets.map((secret) => Buffer.from(secret).toString("latin1"))), secrets.length];
    }
    if (!masks.any) {
      yield bytesIn(chunk);
      continue;
    }
    const text = held + bytesIn(chunk).toString("latin1");
    const end = masks.settledLength(text);
    held = text.slice(end);
    yield Buffer.from(masks.text(text.slice(0, end)), "latin1");
  }
  if (held !== "") yield Buffer.from(masks.text(held), "latin1");
}

function bytesIn(chunk: unknown): Buffer {
  if (typeof chunk === "string") return Buffer.from(chunk);
  // A copy, since the stream may fill the same buffer again.
  if (chunk instanceof Uint8Array) return Buffer.from(chunk);
  throw new InputError(`A stream that a workflow returns must give text or bytes, and gave ${preview(chunk, 80)}.`);
}
