// A line ends in LF, CRLF or a lone CR. No function here parts a CR from its LF.

export const LF = 0x0a;
export const CR = 0x0d;

export function countLineEnds(bytes: Buffer): number {
  let count = countLineFeeds(bytes);
  for (let at = bytes.indexOf(CR); at !== -1; at = bytes.indexOf(CR, at + 1)) {
    // A run of empty lines is walked, since a call for each would cost more.
    for (; bytes[at] === CR || bytes[at] === LF; at++) if (bytes[at] === CR && bytes[at + 1] !== LF) count++;
  }
  return count;
}

/** The offset after the first line end at or past `from`; without one, the length. */
export function nextLineStart(bytes: Buffer, from: number): number {
  for (let at = from; at < bytes.length; at++) {
    if (bytes[at] === LF || (bytes[at] === CR && bytes[at + 1] !== LF)) return at + 1;
  }
  return bytes.length;
}

/** The length of the whole lines in bytes that have a sequel. A last CR does not count, as its LF may follow. */
export function wholeLinesLength(bytes: Buffer): number {
  const afterFeed = bytes.lastIndexOf(LF) + 1;
  return afterFeed + bytes.subarray(afterFeed, -1).lastIndexOf(CR) + 1;
}

/** The offset after `count` lines, or the length if there are fewer. */
export function skipLines(bytes: Buffer, count: number): number {
  let at = 0;
  for (let left = count; left > 0 && at < bytes.length; left--) at = nextLineStart(bytes, at);
  return at;
}

/** Looks at four bytes at a time, because a call of `indexOf` for each short line costs more than the search. */
function countLineFeeds(bytes: Buffer): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const wordsEnd = bytes.length & ~3;
  let count = 0;
  let at = 0;
  while (at < wordsEnd) {
    // Each byte of `sums` counts the line feeds at its place in a word, so it is emptied before it can overflow.
    let sums = 0;
    for (const stop = Math.min(wordsEnd, at + 4 * 127); at < stop; at += 4) {
      const word = view.getInt32(at, true) ^ 0x0a0a0a0a;
      sums = (sums + ((~(((word & 0x7f7f7f7f) + 0x7f7f7f7f) | word) >>> 7) & 0x01010101)) | 0;
    }
    count += (sums & 0xff) + ((sums >>> 8) & 0xff) + ((sums >>> 16) & 0xff) + (sums >>> 24);
  }
  for (; at < bytes.length; at++) if (bytes[at] === LF) count++;
  return count;
}
