/** Bytes that no encoder of ours wrote: a damaged store, or a chunk from a newer version. */
export class DamagedDataError extends Error {
  override name = "DamagedDataError";
}

export class ByteWriter {
  buffer: Buffer = Buffer.allocUnsafe(256);
  length = 0;

  /** Makes room for `size` more bytes, which the caller writes to `buffer` before it advances `length`. */
  reserve(size: number): void {
    if (this.length + size <= this.buffer.length) return;
    const grown = Buffer.allocUnsafe(Math.max(this.buffer.length * 2, this.length + size));
    this.buffer.copy(grown, 0, 0, this.length);
    this.buffer = grown;
  }

  /** Any whole number from 0 to 2^53, seven bits a byte. */
  unsigned(value: number): void {
    this.reserve(8);
    let rest = value;
    while (rest >= 128) {
      this.buffer[this.length++] = (rest % 128) + 128;
      rest = Math.floor(rest / 128);
    }
    this.buffer[this.length++] = rest;
  }

  signed(value: number): void {
    this.unsigned(value < 0 ? -2 * value - 1 : 2 * value);
  }

  raw(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
  }

  sized(bytes: Uint8Array): void {
    this.unsigned(bytes.length);
    this.raw(bytes);
  }

  /** What has been written, without a copy. */
  view(): Uint8Array {
    return this.buffer.subarray(0, this.length);
  }
}

export class ByteReader {
  readonly buffer: Buffer;
  offset = 0;

  constructor(bytes: Uint8Array) {
    this.buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  unsigned(): number {
    let value = 0;
    for (let scale = 1; scale <= 2 ** 49; scale *= 128) {
      const byte = this.buffer[this.offset++];
      if (byte === undefined) break;
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
    throw new DamagedDataError("A chunk ends in the middle of a number.");
  }

  signed(): number {
    const value = this.unsigned();
    return value % 2 === 1 ? -(value + 1) / 2 : value / 2;
  }

  raw(size: number): Buffer {
    if (this.offset + size > this.buffer.length) throw new DamagedDataError("A chunk ends too soon.");
    this.offset += size;
    return this.buffer.subarray(this.offset - size, this.offset);
  }

  sized(): Buffer {
    return this.raw(this.unsigned());
  }
}
