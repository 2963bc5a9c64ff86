import { Stream } from "node:stream";
import { toJson } from "../../codec/json.ts";
import { Dataset } from "../../dataset/dataset.ts";
import type { Run } from "../../engine/driver/run.ts";
import { counted } from "../../model/counted.ts";
import { InputError } from "../../model/errors.ts";
import type { Json } from "../../model/records.ts";
import { bytesOfStream, isReadable } from "./stream-bytes.ts";
import { asJsonText, FormFinder } from "./stream-form.ts";

export interface ResultOptions {
  /** Reads a stream that the workflow returns. Without it, the stream's content becomes the result. */
  takeStream?(bytes: AsyncIterable<Uint8Array>): Promise<void>;
  /** Puts something else in the place of each object in the result, before it becomes JSON. */
  replace?(value: object): object;
}

const MAX_GATHERED = 32 << 20;

/** What a workflow returned, as JSON. A stream is read to its end here, while the run can still do work for it. */
export async function resultOf(returned: unknown, run: Run, options: ResultOptions): Promise<Json> {
  if (returned instanceof Dataset) {
    throw new InputError(
      "The workflow returned a dataset, which is only a plan. End it with an action, such as collect().",
    );
  }
  if (isReadable(returned)) {
    const bytes = bytesOfStream(returned, run);
    return options.takeStream ? handedOver(bytes, options.takeStream) : gathered(bytes);
  }
  if (returned instanceof Stream) throw new InputError("The workflow returned a stream that cannot be read.");
  return toJson(returned, [], (value) => {
    if (value instanceof Stream || value instanceof ReadableStream) return "[a stream, which must be the whole result]";
    return options.replace?.(value) ?? value;
  });
}

async function handedOver(
  bytes: AsyncIterable<Uint8Array>,
  take: NonNullable<ResultOptions["takeStream"]>,
): Promise<string> {
  let size = 0;
  await take(
    (async function* () {
      for await (const piece of bytes) {
        size += piece.length;
        yield piece;
      }
    })(),
  );
  return `[a stream of ${counted(size, "byte")}]`;
}

async function gathered(bytes: AsyncIterable<Uint8Array>): Promise<Json> {
  const finder = new FormFinder();
  const pieces: Uint8Array[] = [];
  let [size, text] = [0, ""];
  for await (const piece of finder.watch(bytes)) {
    size += piece.length;
    if (size > MAX_GATHERED) {
      throw new InputError(
        `The workflow returned a stream of over ${MAX_GATHERED >> 20} MB, too much for a result in JSON. ` +
          "Without --json, rastro run writes it to stdout.",
      );
    }
    pieces.push(piece);
  }
  for await (const part of asJsonText(pieces, finder.form())) text += part;
  return JSON.parse(text);
}
