/** Reads the first image of a FITS file: headers of 80-character cards, then big-endian pixels, in blocks of 2,880 bytes. */
import { crc32, deflateSync } from "node:zlib";
import { InputError } from "../../model/errors.ts";
import type { Pace } from "../../model/pace.ts";

const BLOCK = 2880;
const MOST_PIXELS = 1024;
const MOST_CARDS = 2000;

export interface FitsImage {
  width: number;
  height: number;
  /** A cube has several planes. The picture is of the first. */
  planes: number;
  /** The picture has one in this many of the pixels, along each side. */
  stride: number;
}

export interface Fits {
  /** The headers up to the first image's, a card on each line. */
  header: string;
  image?: FitsImage;
}

type Cards = Map<string, string>;

export function isFits(head: Buffer): boolean {
  return head.toString("latin1", 0, 9) === "SIMPLE  =";
}

export function readFits(pieces: AsyncIterable<Buffer>, pace: Pace): Promise<Fits> {
  return reading(pieces, pace, async (bytes) => {
    const { lines, image } = await findImage(bytes);
    return { header: lines.join("\n"), image };
  });
}

/** A grey PNG, with the first row at the bottom as astronomers draw it. Pixels without a value are transparent. */
export function fitsPicture(pieces: AsyncIterable<Buffer>, pace: Pace): Promise<Buffer> {
  return reading(pieces, pace, async (bytes) => {
    const { image, cards } = await findImage(bytes);
    if (image === undefined) throw new InputError("The FITS file holds no plain image.");
    const { stride } = image;
    const [width, height] = [Math.ceil(image.width / stride), Math.ceil(image.height / stride)];
    const size = Math.abs(numberIn(cards, "BITPIX", 8)) / 8;
    const pixelAt = pixelReader(cards);
    const values = new Float64Array(width * height);
    for (let y = 0; y < height; y++) {
      if (y > 0) await bytes.skip((stride - 1) * image.width * size);
      const row = await bytes.take(image.width * size);
      if (row.length < image.width * size) throw new InputError("The FITS file ends before its image does.");
      for (let x = 0; x < width; x++) values[(height - 1 - y) * width + x] = pixelAt(row, x * stride * size);
    }
    return png(width, height, values);
  });
}

async function findImage(bytes: ByteReader): Promise<{ lines: string[]; cards: Cards; image?: FitsImage }> {
  const lines: string[] = [];
  for (;;) {
    const cards: Cards = new Map();
    while (!cards.has("END")) {
      const block = (await bytes.take(BLOCK)).toString("latin1");
      if (block.length < BLOCK) return { lines, cards };
      for (const card of block.match(/.{80}/gs) ?? []) {
        if (cards.has("END")) break;
        if (lines.length < MOST_CARDS) lines.push(card.trimEnd());
        cards.set(card.slice(0, 8).trim(), card.slice(10).split("/")[0].replaceAll("'", "").trim());
      }
    }
    const axes = Array.from({ length: Math.min(numberIn(cards, "NAXIS", 0), 999) }, (_, at) =>
      numberIn(cards, `NAXIS${at + 1}`, 0),
    );
    const pixels = axes.length === 0 ? 0 : axes.reduce((product, length) => product * length);
    const [width, height] = axes;
    if ((cards.get("XTENSION") ?? "IMAGE") === "IMAGE" && axes.length >= 2 && pixels > 0) {
      const stride = Math.ceil(Math.max(width, height) / MOST_PIXELS);
      return { lines, cards, image: { width, height, planes: pixels / (width * height), stride } };
    }
    const values = numberIn(cards, "GCOUNT", 1) * (numberIn(cards, "PCOUNT", 0) + pixels);
    await bytes.skip(Math.ceil((values * Math.abs(numberIn(cards, "BITPIX", 8))) / 8 / BLOCK) * BLOCK);
  }
}

function numberIn(cards: Cards, name: string, absent: number): number {
  const number = Number.parseFloat(cards.get(name)?.replace("D", "E") ?? "");
  return Number.isNaN(number) ? absent : number;
}

function pixelReader(cards: Cards): (row: Buffer, at: number) => number {
  const bits = numberIn(cards, "BITPIX", 0);
  const read = new Map<number, (row: Buffer, at: number) => number>([
    [8, (row, at) => row[at]],
    [16, (row, at) => row.readInt16BE(at)],
    [32, (row, at) => row.readInt32BE(at)],
    [64, (row, at) => Number(row.readBigInt64BE(at))],
    [-32, (row, at) => row.readFloatBE(at)],
    [-64, (row, at) => row.readDoubleBE(at)],
  ]).get(bits);
  if (read === undefined) throw new InputError(`The FITS file has BITPIX = ${bits}, which the standard does not.`);
  const [scale, blank] = [numberIn(cards, "BSCALE", 1), numberIn(cards, "BLANK", Number.NaN)];
  return (row, at) => (read(row, at) === blank ? Number.NaN : scale * read(row, at));
}

/** A few stars are far brighter than the rest, so the grey runs between two percentiles, and rises fast at first. */
function png(width: number, height: number, values: Float64Array): Buffer {
  const sorted = values.filter(Number.isFinite).sort();
  const [black, bright] = [0.005, 0.998].map((share) => sorted[Math.floor(share * sorted.length)]);
  const range = (bright > black ? bright : sorted[sorted.length - 1]) - black || 1;
  const rows = Buffer.alloc(height * (1 + 2 * width));
  for (const [at, value] of values.entries()) {
    if (!Number.isFinite(value)) continue;
    const level = Math.asinh(10 * Math.min(Math.max((value - black) / range, 0), 1)) / Math.asinh(10);
    rows.writeUInt16BE((Math.round(255 * level) << 8) | 255, 2 * at + Math.floor(at / width) + 1);
  }
  const word = (number: number): Buffer => Buffer.from(number.toString(16).padStart(8, "0"), "hex");
  const chunk = (name: string, ...parts: Buffer[]): Buffer[] => {
    const body = Buffer.concat([Buffer.from(name), ...parts]);
    return [word(body.length - 4), body, word(crc32(body))];
  };
  const greyWithAlpha = Buffer.of(8, 4, 0, 0, 0);
  return Buffer.concat([
    Buffer.from("89504e470d0a1a0a", "hex"),
    ...chunk("IHDR", word(width), word(height), greyWithAlpha),
    ...chunk("IDAT", deflateSync(rows, { level: 1 })),
    ...chunk("IEND"),
  ]);
}

interface ByteReader {
  /** Fewer at the end of the file. */
  take(count: number): Promise<Buffer>;
  skip(count: number): Promise<void>;
}

async function reading<T>(
  pieces: AsyncIterable<Buffer>,
  pace: Pace,
  read: (bytes: ByteReader) => Promise<T>,
): Promise<T> {
  const source = pieces[Symbol.asyncIterator]();
  let held: Buffer = Buffer.of();
  async function advance(count: number, parts?: Buffer[]): Promise<void> {
    for (let left = count; left > 0; ) {
      if (held.length === 0) {
        const next = await source.next();
        if (next.done) return;
        held = next.value;
        await pace.next();
      }
      const part = held.subarray(0, left);
      parts?.push(part);
      [left, held] = [left - part.length, held.subarray(part.length)];
    }
  }
  async function take(count: number): Promise<Buffer> {
    const parts: Buffer[] = [];
    await advance(count, parts);
    return Buffer.concat(parts);
  }
  try {
    return await read({ take, skip: (count) => advance(count) });
  } finally {
    await source.return?.();
  }
}
