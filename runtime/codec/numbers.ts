import { readBlob, writeBlob } from "./blobs.ts";
import type { ByteReader, ByteWriter } from "./bytes.ts";
import { readIntegers, writeIntegers } from "./integers.ts";

const SCALES = [10, 100, 1000, 10_000, 1_000_000];
const DOUBLES = 0;

/** Measurements mostly have a few decimals, so they are written as scaled integers when that loses nothing. */
export function writeNumbers(out: ByteWriter, values: readonly number[], compress: boolean): void {
  const scaled = new Int32Array(values.length);
  const scale = copyIntegers(scaled, values) ? 1 : SCALES.find((candidate) => scaleInto(scaled, values, candidate));
  out.unsigned(scale ?? DOUBLES);
  if (scale === undefined) writeBlob(out, new Uint8Array(new Float64Array(values).buffer), compress);
  else writeIntegers(out, scaled);
}

export function readNumbers(input: ByteReader, count: number): number[] {
  const scale = input.unsigned();
  const values = new Array<number>(count);
  if (scale === DOUBLES) {
    const doubles = new Float64Array(new Uint8Array(readBlob(input)).buffer, 0, count);
    for (let i = 0; i < count; i++) values[i] = doubles[i];
    return values;
  }
  const scaled = readIntegers(input, count);
  if (scale === 1) for (let i = 0; i < count; i++) values[i] = scaled[i];
  else for (let i = 0; i < count; i++) values[i] = scaled[i] / scale;
  return values;
}

function copyIntegers(integers: Int32Array, values: readonly number[]): boolean {
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if ((value | 0) !== value || (value === 0 && 1 / value < 0)) return false;
    integers[i] = value;
  }
  return true;
}

function scaleInto(scaled: Int32Array, values: readonly number[], scale: number): boolean {
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    const whole = Math.round(value * scale) | 0;
    if (whole / scale !== value || (whole === 0 && 1 / value < 0)) return false;
    scaled[i] = whole;
  }
  return true;
}
