/** Rebuilds an object from git's delta format. Rastro writes no deltas, but `git gc` does. */
export function applyDelta(base: Buffer, delta: Buffer): Buffer {
  let at = 0;
  const next = () => delta.readUInt8(at++);
  const length = () => {
    let value = 0;
    for (let scale = 1, byte = 0x80; byte & 0x80; scale *= 128) {
      byte = next();
      value += (byte & 0x7f) * scale;
    }
    return value;
  };
  const sparse = (present: number, bytes: number) => {
    let value = 0;
    for (let n = 0; n < bytes; n++) if (present & (1 << n)) value += next() * 256 ** n;
    return value;
  };

  if (length() !== base.length) throw new Error("a delta does not fit its base");
  const result = Buffer.alloc(length());
  for (let filled = 0; at < delta.length; ) {
    const instruction = next();
    if (instruction & 0x80) {
      const start = sparse(instruction, 4);
      filled += base.copy(result, filled, start, start + (sparse(instruction >> 4, 3) || 0x10000));
    } else {
      filled += delta.copy(result, filled, at, at + instruction);
      at += instruction;
    }
  }
  return result;
}
