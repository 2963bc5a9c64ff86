import { Refusal } from "./refusal.ts";

const MAX_BYTES = 160;

/** A name that is chosen by a client may become part of a file's name, or of a line in a log. */
export function checkName(what: string, name: string): string {
  if (/^\.{0,2}$|[/\\\p{Cc}\p{Cs}]/u.test(name) || Buffer.byteLength(name) > MAX_BYTES) {
    throw new Refusal(
      400,
      `${what} has 1 to ${MAX_BYTES} bytes, no slash and no control character, and is not . or ..`,
    );
  }
  return name;
}
