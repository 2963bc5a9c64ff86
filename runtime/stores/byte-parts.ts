/** Empty bytes give one empty part, so that they differ from no bytes at all. */
export function splitBytes(bytes: Uint8Array, partSize: number): Uint8Array[] {
  const count = Math.max(1, Math.ceil(bytes.length / partSize));
  return Array.from({ length: count }, (_, part) => bytes.subarray(part * partSize, (part + 1) * partSize));
}

/** The result starts at offset 0 of its own buffer, so a reader may lay typed arrays over it or transfer it. */
export function joinBytes(parts: readonly Uint8Array[]): Uint8Array {
  const bytes = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    bytes.set(part, offset);
    offset += part.length;
  }
  return bytes;
}
