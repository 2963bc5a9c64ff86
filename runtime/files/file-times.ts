import { type BigIntStats, type Stats, utimesSync } from "node:fs";

/** A file on disk, the time that it has, and the time of its entry. Times are whole milliseconds. */
export interface Timed {
  actual: number;
  wanted: number;
}

/** For an entry's `modifiedMs`. A time in the future would make all that is made from the file look out of date. */
export function modifiedMsOf(stats: Stats | BigIntStats): number {
  return Math.max(0, Math.min(timeOf(stats), Date.now()));
}

export function timeOf({ mtimeMs }: Stats | BigIntStats): number {
  return Math.floor(Number(mtimeMs));
}

export function setTime(path: string, modifiedMs: number): void {
  // The time passes through a double and is cut to microseconds, and must not fall into the millisecond before.
  utimesSync(path, new Date(), (modifiedMs + 0.01) / 1000);
}

/** The files that look older than one which was made before them, each with the time that would mend that. */
export function outOfOrder<T extends Timed>(files: readonly T[]): [file: T, time: number][] {
  const late: [T, number][] = [];
  let [newest, newestBefore, wanted] = [-1, -1, -1];
  for (const file of files.toSorted((a, b) => a.wanted - b.wanted)) {
    if (file.wanted > wanted) [newestBefore, wanted] = [newest, file.wanted];
    const time = Math.max(file.actual, newestBefore + 1);
    if (time > file.actual) late.push([file, time]);
    newest = Math.max(newest, time);
  }
  return late;
}
