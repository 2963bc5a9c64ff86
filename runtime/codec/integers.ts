import { ByteReader, ByteWriter, DamagedDataError } from "./bytes.ts";

const PACKED = 0;
const RUNS = 1;
const DELTAS = 2;
const SKEWED = 3;

/** Writes integers in whichever of four layouts suits them. The reader must know how many there are. */
export function writeIntegers(out: ByteWriter, values: Int32Array): void {
  const { min, max, runs, falls } = survey(values);
  const bits = bitsFor(max - min);
  if (bits > 1 && runs * 6 < values.length) writeRuns(out, values, runs);
  else if (bits > 2 && falls === 0 && values.length > 8 && max - min < 2 ** 31) writeDeltas(out, values);
  else if (bits > 9 && min >= 0 && skewedBits(values) < bits) writeSkewed(out, values);
  else writePacked(out, values, min, bits);
}

export function readIntegers(input: ByteReader, count: number): Int32Array {
  switch (input.unsigned()) {
    case PACKED:
      return readPacked(input, count);
    case RUNS:
      return readRuns(input, count);
    case DELTAS:
      return readDeltas(input, count);
    case SKEWED:
      return readSkewed(input, count);
    default:
      throw new DamagedDataError("A chunk holds integers in an unknown layout.");
  }
}

/** Gives a quick test of encoded integers. It is false only for those that hold none of the values. */
export function mayHoldAny(values: readonly number[]): (encoded: Uint8Array) => boolean {
  const patterns = values.map((value) => {
    const out = new ByteWriter();
    writeSkewed(out, Int32Array.of(value));
    return out.buffer.subarray(1, out.length);
  });
  return (encoded) => {
    const { buffer } = new ByteReader(encoded);
    return buffer[0] !== SKEWED || patterns.some((pattern) => buffer.includes(pattern, 1));
  };
}

function survey(values: Int32Array): { min: number; max: number; runs: number; falls: number } {
  let previous = values[0] ?? 0;
  let min = previous;
  let max = previous;
  let runs = 1;
  let falls = 0;
  for (let i = 1; i < values.length; i++) {
    const value = values[i];
    if (value < min) min = value;
    if (value > max) max = value;
    // Sums, because branches on random data cost more than the rest of the loop.
    runs += +(value !== previous);
    falls += +(value < previous);
    previous = value;
  }
  return { min, max, runs, falls };
}

function bitsFor(range: number): number {
  return 32 - Math.clz32(range);
}

function writePacked(out: ByteWriter, values: Int32Array, min: number, bits: number): void {
  // Above 24 bits the pending bits would not fit in one 32-bit word.
  const width = bits > 24 ? 32 : bits;
  out.unsigned(PACKED);
  out.signed(min);
  out.unsigned(width);
  if (width === 0) return;
  out.reserve(Math.ceil((values.length * width) / 8));
  const { buffer } = out;
  let at = out.length;
  if (width === 32) {
    for (let i = 0; i < values.length; i++) at = buffer.writeInt32LE(values[i], at);
  } else {
    let pending = 0;
    let held = 0;
    for (let i = 0; i < values.length; i++) {
      pending |= (values[i] - min) << held;
      for (held += width; held >= 8; held -= 8) {
        buffer[at++] = pending;
        pending >>>= 8;
      }
    }
    if (held > 0) buffer[at++] = pending;
  }
  out.length = at;
}

function readPacked(input: ByteReader, count: number): Int32Array {
  const min = input.signed();
  const width = input.unsigned();
  const bytes = input.raw(Math.ceil((count * width) / 8));
  const values = new Int32Array(count);
  if (width === 0) return values.fill(min);
  if (width === 32) return values.map((_, i) => bytes.readInt32LE(4 * i));
  const mask = (1 << width) - 1;
  let pending = 0;
  let held = 0;
  for (let i = 0, at = 0; i < count; i++) {
    for (; held < width; held += 8) pending |= bytes[at++] << held;
    values[i] = (pending & mask) + min;
    pending >>>= width;
    held -= width;
  }
  return values;
}

function writeRuns(out: ByteWriter, values: Int32Array, runs: number): void {
  const heads = new Int32Array(runs);
  const lengths = new Int32Array(runs);
  for (let i = 0, run = -1; i < values.length; i++) {
    if (i === 0 || values[i] !== values[i - 1]) heads[++run] = values[i];
    lengths[run]++;
  }
  out.unsigned(RUNS);
  out.unsigned(runs);
  writeIntegers(out, heads);
  writeIntegers(out, lengths);
}

function readRuns(input: ByteReader, count: number): Int32Array {
  const runs = input.unsigned();
  const heads = readIntegers(input, runs);
  const lengths = readIntegers(input, runs);
  const values = new Int32Array(count);
  for (let run = 0, at = 0; run < runs; at += lengths[run++]) values.fill(heads[run], at, at + lengths[run]);
  return values;
}

function writeDeltas(out: ByteWriter, values: Int32Array): void {
  const deltas = new Int32Array(values.length - 1);
  for (let i = 0; i < deltas.length; i++) deltas[i] = values[i + 1] - values[i];
  out.unsigned(DELTAS);
  out.signed(values[0]);
  writeIntegers(out, deltas);
}

function readDeltas(input: ByteReader, count: number): Int32Array {
  const values = new Int32Array(count);
  values[0] = input.signed();
  const deltas = readIntegers(input, count - 1);
  for (let i = 1; i < count; i++) values[i] = values[i - 1] + deltas[i - 1];
  return values;
}

/** Estimates, from a sample, the bits that each value takes in the skewed layout. */
function skewedBits(values: Int32Array): number {
  const stride = Math.ceil(values.length / 128);
  let bytes = 0;
  let sampled = 0;
  for (let i = 0; i < values.length; i += stride, sampled++) bytes += 1 + extraBytes(values[i]);
  return (8 * bytes) / sampled;
}

/** A first byte below ONE_BYTE is the value. Up to 254 it leads one more byte; 254 leads two, and 255 four. */
const ONE_BYTE = 160;
const TWO_BYTES = ONE_BYTE + (254 - ONE_BYTE) * 256;
const THREE_BYTES = TWO_BYTES + 65536;

function extraBytes(value: number): number {
  return value < ONE_BYTE ? 0 : value < TWO_BYTES ? 1 : value < THREE_BYTES ? 2 : 4;
}

/** For codes given out in order of first sight, where the commonest values are the smallest. */
function writeSkewed(out: ByteWriter, values: Int32Array): void {
  out.unsigned(SKEWED);
  out.reserve(5 * values.length + 1);
  const { buffer } = out;
  let at = out.length;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (value < TWO_BYTES) {
      // Both forms are written without a branch between them; a short one's second byte is overwritten.
      const long = (ONE_BYTE - 1 - value) >> 31;
      const rest = value - ONE_BYTE;
      buffer[at] = (value & ~long) | ((ONE_BYTE + (rest >> 8)) & long);
      buffer[at + 1] = rest;
      at += 1 - long;
    } else if (value < THREE_BYTES) {
      buffer[at++] = 254;
      buffer[at++] = value - TWO_BYTES;
      buffer[at++] = (value - TWO_BYTES) >> 8;
    } else {
      buffer[at] = 255;
      at = buffer.writeInt32LE(value, at + 1);
    }
  }
  out.length = at;
}

function readSkewed(input: ByteReader, count: number): Int32Array {
  const { buffer } = input;
  if (count > buffer.length) throw new DamagedDataError("A chunk ends too soon.");
  const values = new Int32Array(count);
  let at = input.offset;
  for (let i = 0; i < count; i++) {
    const first = buffer[at++];
    if (first < 254) {
      // As in writing, there is no branch between the two common forms.
      const long = (ONE_BYTE - 1 - first) >> 31;
      values[i] = (first & ~long) | ((ONE_BYTE + ((first - ONE_BYTE) << 8) + buffer[at]) & long);
      at -= long;
    } else if (first === 254) values[i] = TWO_BYTES + buffer[at++] + (buffer[at++] << 8);
    else values[i] = buffer[at++] | (buffer[at++] << 8) | (buffer[at++] << 16) | (buffer[at++] << 24);
  }
  input.raw(at - input.offset);
  return values;
}
