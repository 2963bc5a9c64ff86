import { errorFrom, partsOfError } from "../../codec/error-parts.ts";
import { preview } from "../../codec/json.ts";
import { shred } from "../../codec/shred.ts";
import { encodeValue } from "../../codec/single-value.ts";
import { mapStack } from "../../functions/stack.ts";

export function encodeCause(thrown: unknown): Uint8Array {
  return encodeValue(portable(thrown));
}

/** Whatever was thrown, as a value. A field that cannot travel, such as a socket, is replaced by its description. */
export function portable(value: unknown, depth = 0): unknown {
  if (value instanceof Error && depth < 8) {
    const parts = partsOfError(value);
    const fields = Object.entries(parts.fields).map(([key, field]) => [key, portable(field, depth + 1)]);
    return errorFrom({ ...parts, stack: parts.stack && mapStack(parts.stack), fields: Object.fromEntries(fields) });
  }
  try {
    shred([value], []);
    return value;
  } catch {
    return preview(value);
  }
}
