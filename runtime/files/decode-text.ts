import { InputError } from "../model/errors.ts";

/** Node 20 decodes Windows-1252 as Latin-1, which differs from it in these 32 characters. */
const WINDOWS_1252 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

/** Without an encoding the text is UTF-8, or UTF-16 when a byte order mark says so. Wrong bytes are an error. */
export function decodeText(bytes: Buffer, path: string, encoding = markedEncoding(bytes)): string {
  const decoder = decoderFor(encoding);
  if (decoder.encoding === "windows-1252") {
    return bytes.toString("latin1").replace(/[\x80-\x9f]/g, (c) => WINDOWS_1252.charAt(c.charCodeAt(0) - 0x80));
  }
  try {
    return decoder.decode(bytes);
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    throw new InputError(
      `"${path}" is not ${encoding} text. Name its encoding, as in file.text("latin1"), or read it with file.bytes().`,
    );
  }
}

function markedEncoding(bytes: Buffer): string {
  const mark = bytes.toString("hex", 0, 2);
  if (mark === "fffe") return "UTF-16LE";
  return mark === "feff" ? "UTF-16BE" : "UTF-8";
}

function decoderFor(encoding: string) {
  try {
    return new TextDecoder(encoding.replace(/^utf16/i, "utf-16"), { fatal: true });
  } catch {
    throw new InputError(`"${encoding}" is not a known encoding. Use one such as "utf-8", "utf-16le" or "latin1".`);
  }
}
