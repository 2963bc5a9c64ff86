/** Compares two whole files by line. It holds a number for each line, and reads the files again for the few that it shows. */
import { diffArrays } from "diff";
import type { Pace } from "../../model/pace.ts";

const CONTEXT = 3;
const MOST_SHOWN = 2000;
const MOST_LINES = 5_000_000;
const WIDEST = 2000;
const DIFF_MS = 1500;
const LF = 10;

export type LineDiff =
  | { kind: "tooDifferent" | "tooLarge" }
  | { kind: "lines"; hunks: Hunk[]; removed: number; added: number; cut: boolean };

export interface Hunk {
  oldStart: number;
  newStart: number;
  /** Each starts with "-", "+" or a space. */
  lines: string[];
}

/** Each call gives the file's bytes from its start. */
export type Opener = () => AsyncIterable<Buffer> | Iterable<Buffer>;

/** Lines count from 0. Each side has the number of its own line or, where it has none, of its next. */
interface Row {
  sign: "-" | "+" | " ";
  old: number;
  now: number;
}

export async function lineDiff(before: Opener, after: Opener, pace: Pace): Promise<LineDiff> {
  const [old, now] = [await hashLines(before, pace), await hashLines(after, pace)];
  if (old === undefined || now === undefined) return { kind: "tooLarge" };
  const changed = changedLines(old, now);
  if (changed === undefined) return { kind: "tooDifferent" };
  const { rows, cut } = rowsOf(...changed);
  const oldLines = await pickLines(
    before,
    new Set(rows.filter(({ sign }) => sign !== "+").map((row) => row.old)),
    pace,
  );
  const newLines = await pickLines(after, new Set(rows.filter(({ sign }) => sign === "+").map((row) => row.now)), pace);
  const bytesOf = (row: Row): Buffer =>
    (row.sign === "+" ? newLines.get(row.now) : oldLines.get(row.old)) ?? Buffer.of();
  const partners = partnersOf(rows);
  const hunks: Hunk[] = [];
  for (const [at, row] of rows.entries()) {
    const last = rows[at - 1];
    if (last === undefined || row.old > last.old + Number(last.sign !== "+"))
      hunks.push({ oldStart: row.old + 1, newStart: row.now + 1, lines: [] });
    const partner = partners.get(row);
    hunks[hunks.length - 1].lines.push(row.sign + shown(bytesOf(row), partner && bytesOf(partner)));
  }
  const [removed, added] = changed.map((marks) => marks.reduce((sum, mark) => sum + mark, 0));
  return { kind: "lines", hunks, removed, added, cut };
}

/** 53 bits for each line, with its line end. */
async function hashLines(open: Opener, pace: Pace): Promise<number[] | undefined> {
  const hashes: number[] = [];
  let [low, high, ended] = [1, 1, true];
  for await (const piece of open()) {
    for (let i = 0; i < piece.length; i++) {
      low = Math.imul(low ^ piece[i], 0x9e3779b1);
      low ^= low >>> 15;
      high = Math.imul(high ^ piece[i], 0x85ebca6b);
      high ^= high >>> 13;
      ended = piece[i] === LF;
      if (!ended) continue;
      hashes.push((high >>> 11) * 2 ** 32 + (low >>> 0));
      low = high = 1;
    }
    if (hashes.length > MOST_LINES) return undefined;
    await pace.next();
  }
  if (!ended) hashes.push((high >>> 11) * 2 ** 32 + (low >>> 0));
  return hashes;
}

/** A 1 for each removed line, and for each added one. Lines that only one file has need no search. */
function changedLines(old: number[], now: number[]): [Uint8Array, Uint8Array] | undefined {
  const shortest = Math.min(old.length, now.length);
  let [head, tail] = [0, 0];
  while (head < shortest && old[head] === now[head]) head++;
  while (head + tail < shortest && old.at(-1 - tail) === now.at(-1 - tail)) tail++;
  const [a, b] = [
    [old, now],
    [now, old],
  ].map(([own, other]) => {
    const known = new Set(other.slice(head, other.length - tail));
    const marks = new Uint8Array(own.length).fill(1, head, own.length - tail);
    const places: number[] = [];
    for (let at = head; at < own.length - tail; at++) if (known.has(own[at])) places.push(at);
    return { marks, places, hashes: places.map((at) => own[at]), at: 0 };
  });
  const parts = diffArrays(a.hashes, b.hashes, { timeout: DIFF_MS });
  if (parts === undefined) return undefined;
  for (const { added, removed, count } of parts) {
    for (const side of added ? [b] : removed ? [a] : [a, b]) {
      for (const end = side.at + count; side.at < end; side.at++)
        side.marks[side.places[side.at]] = Number(added || removed);
    }
  }
  return [a.marks, b.marks];
}

/** The first changed lines, each with the lines around it. */
function rowsOf(removed: Uint8Array, added: Uint8Array): { rows: Row[]; cut: boolean } {
  const rows: Row[] = [];
  let unchanged = Infinity;
  let kept = 0;
  for (let old = 0, now = 0; old < removed.length || now < added.length; ) {
    if (!removed[old] && !added[now]) {
      if (++unchanged <= CONTEXT) rows.push({ sign: " ", old, now });
      [old, now, kept] = [old + 1, now + 1, kept + 1];
      continue;
    }
    if (rows.length >= MOST_SHOWN) return { rows, cut: true };
    const unshown = rows.length === 0 ? kept : Math.max(kept - CONTEXT, 0);
    for (let back = Math.min(unshown, CONTEXT); back > 0; back--)
      rows.push({ sign: " ", old: old - back, now: now - back });
    rows.push(removed[old] ? { sign: "-", old: old++, now } : { sign: "+", old, now: now++ });
    unchanged = kept = 0;
  }
  return { rows, cut: false };
}

/** In one block of changes, the first removed line goes with the first added one, and so on. */
function partnersOf(rows: Row[]): Map<Row, Row> {
  const partners = new Map<Row, Row>();
  let waiting: Row[] = [];
  for (const row of rows) {
    if (row.sign === " ") waiting = [];
    if (row.sign === "-") waiting.push(row);
    const removed = row.sign === "+" ? waiting.shift() : undefined;
    if (removed) partners.set(removed, row).set(row, removed);
  }
  return partners;
}

async function pickLines(open: Opener, wanted: Set<number>, pace: Pace): Promise<Map<number, Buffer>> {
  const pieces = new Map<number, Buffer[]>();
  const last = Math.max(-1, ...wanted);
  let line = 0;
  for await (const piece of last < 0 ? [] : open()) {
    for (let start = 0; start < piece.length && line <= last; ) {
      const end = piece.indexOf(LF, start) + 1 || piece.length;
      if (wanted.has(line) && !pieces.get(line)?.push(piece.subarray(start, end)))
        pieces.set(line, [Buffer.from(piece.subarray(start, end))]);
      if (piece[end - 1] === LF) line++;
      start = end;
    }
    if (line > last) break;
    await pace.next();
  }
  return new Map([...pieces].map(([number, parts]) => [number, Buffer.concat(parts)]));
}

/** A long line is shown from shortly before it first differs from its partner. A line end is named where it differs. */
function shown(line: Buffer, partner: Buffer | undefined): string {
  const endOf = (bytes: Buffer): string => /\r?\n$/.exec(bytes.subarray(-2).toString("latin1"))?.[0] ?? "";
  const end = endOf(line);
  const body = line.subarray(0, line.length - end.length);
  let same = 0;
  while (partner && same < body.length && body[same] === partner[same]) same++;
  const from = same > WIDEST - 100 ? same - 60 : 0;
  const text = body.subarray(from, from + WIDEST).toString();
  const ending = partner && endOf(partner) !== end ? { "\r\n": " (ends in CR LF)", "": " (no line end)" }[end] : "";
  return `${from > 0 ? `(from byte ${(from + 1).toLocaleString("en")}) …` : ""}${text}${from + WIDEST < body.length ? "…" : ""}${ending ?? ""}`;
}
