import { sum } from "./assemble.ts";
import type { Primitive } from "./column.ts";

const LF = 0x0a;

/**
 * The page of the parent step from which a page was made. Most steps hand most fields on unchanged,
 * so a page may refer to its parent's values instead of holding them again. The writer first compares every value.
 */
export interface Basis {
  /** The parent page's leaves that hold one value for each of its elements. */
  leaves: readonly (readonly Primitive[])[];
  /** The index, in the parent page, of the first input. */
  offset: number;
  /** How many outputs each input gave. Absent when each gave one. */
  counts: Int32Array | undefined;
  /** When the parent's elements are lines of ASCII: their bytes, each line followed by one more. */
  ascii?: Uint8Array;
}

/** For each output, the index of its input in the parent page. */
export function inputIndexes({ offset, counts }: Pick<Basis, "offset" | "counts">, count: number): Int32Array {
  const indexes = new Int32Array(counts === undefined ? count : sum(counts));
  if (counts === undefined) for (let i = 0; i < count; i++) indexes[i] = offset + i;
  else for (let i = 0, at = 0; i < counts.length; i++) for (let n = counts[i]; n > 0; n--) indexes[at++] = offset + i;
  return indexes;
}

export function copiedFrom(parent: readonly Primitive[], indexes: Int32Array, values: readonly Primitive[]): boolean {
  for (let i = 0; i < values.length; i++) if (!Object.is(values[i], parent[indexes[i]])) return false;
  return true;
}

export function sameValues(left: readonly Primitive[], right: readonly Primitive[], offset: number): boolean {
  for (let i = 0; i < right.length; i++) if (!Object.is(left[offset + i], right[i])) return false;
  return true;
}

export interface Slices {
  /** Characters skipped since the end of the previous slice of the same input, plus one before its first. */
  gaps: Int32Array;
  lengths: Int32Array;
}

/** Where the values stand in their inputs, if they are successive pieces of them, as the words of a line are. */
export function slicesOf(parent: readonly Primitive[], basis: Basis, values: readonly Primitive[]): Slices | undefined {
  const { offset, counts } = basis;
  if (counts === undefined) return undefined;
  const gaps = new Int32Array(values.length);
  const lengths = new Int32Array(values.length);
  if (basis.ascii && offset === 0 && areWordsOf(basis.ascii, counts, values, lengths)) {
    return { gaps: gaps.fill(1), lengths };
  }
  for (let input = 0, i = 0; input < counts.length; input++) {
    const text = parent[offset + input];
    if (typeof text !== "string") return undefined;
    for (let end = -1, last = i + counts[input]; i < last; i++) {
      const piece = values[i];
      if (typeof piece !== "string") return undefined;
      const start = standsAt(text, end + 1, piece) ? end + 1 : text.indexOf(piece, end);
      if (start < 0) return undefined;
      gaps[i] = start - end;
      lengths[i] = piece.length;
      end = start + piece.length;
    }
  }
  return { gaps, lengths };
}

/** The commonest case: the pieces make up their lines, with one character between. Bytes are quicker to read than strings. */
function areWordsOf(ascii: Uint8Array, counts: Int32Array, values: readonly Primitive[], lengths: Int32Array): boolean {
  let at = 0;
  for (let input = 0, i = 0; input < counts.length; input++) {
    const end = ascii.indexOf(LF, at);
    let differences = 0;
    for (const last = i + counts[input]; i < last; i++, at++) {
      const piece = values[i];
      if (typeof piece !== "string") return false;
      const { length } = piece;
      if (at + length > end) return false;
      for (let n = 0; n < length; n++) differences |= ascii[at++] ^ piece.charCodeAt(n);
      lengths[i] = length;
    }
    if (differences !== 0) return false;
    at = end + 1;
  }
  return true;
}

function standsAt(text: string, start: number, piece: string): boolean {
  if (start + piece.length > text.length) return false;
  for (let i = 0; i < piece.length; i++) if (text.charCodeAt(start + i) !== piece.charCodeAt(i)) return false;
  return true;
}

export function cutSlices(parent: readonly Primitive[], indexes: Int32Array, { gaps, lengths }: Slices): string[] {
  const values = new Array<string>(indexes.length);
  for (let i = 0, end = -1; i < indexes.length; i++) {
    const start = (i > 0 && indexes[i] === indexes[i - 1] ? end : -1) + gaps[i];
    end = start + lengths[i];
    values[i] = (parent[indexes[i]] as string).slice(start, end);
  }
  return values;
}
