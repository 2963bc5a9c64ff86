/** Text is decoded as browsers do it: by its byte order mark (BOM), else by the encoding that is named, else as UTF-8. */
import { InputError } from "./errors.ts";

/** Node's own TextDecoder misreads Windows-1252 and several Asian encodings. */
const library = () => import("@exodus/bytes/encoding.js");

/** Bytes that do not fit are an error, which gives the `name`, the line and the `advice`. It never quotes the text. */
export async function decodeText(bytes: Uint8Array, name: string, advice: string, label?: string): Promise<string> {
  const encoding = await encodingOf(bytes, label);
  const [strict, lenient] = await decodersFor(encoding);
  try {
    return strict.decode(bytes).replace(/^\ufeff/, "");
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    const [valid] = lenient.decode(bytes).split("\ufffd", 1);
    throw notValid(name, valid.split(/\r\n?|\n/).length, encoding, advice);
  }
}

/** The standard name for the encoding of a text that starts with `head`. */
export async function encodingOf(head: Uint8Array, label = "utf-8"): Promise<string> {
  const { getBOMEncoding, normalizeEncoding } = await library();
  // Python writes "latin-1", and Node writes "utf16le".
  const named = normalizeEncoding(label.replace(/^latin-1$/i, "latin1").replace(/^utf-?16-?/i, "utf-16"));
  if (named !== null && named !== "replacement") return getBOMEncoding(head) ?? named;
  throw new InputError(
    `${JSON.stringify(label)} is not a known encoding. Use a name such as "utf-8", "windows-1252" or "utf-16le".`,
  );
}

/** The first throws on bytes that do not fit, and the second shows where they are, as U+FFFD. Both keep a BOM. */
export async function decodersFor(encoding: string) {
  const { TextDecoder } = await library();
  return [true, false].map((fatal) => new TextDecoder(encoding, { fatal, ignoreBOM: true }));
}

export function notValid(name: string, line: number, encoding: string, advice: string): InputError {
  return new InputError(`${name}, line ${line}: the text is not valid ${encoding.toUpperCase()}. ${advice}`);
}
