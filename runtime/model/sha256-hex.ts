import { createHash } from "node:crypto";

/** Stored keys and names are made from this. Text counts as UTF-8. */
export function sha256Hex(data: string | Uint8Array): string {
  return createHash("sha256").update(data).digest("hex");
}
