import { basename } from "node:path";
import { type ByteProgress, onByteProgress } from "../../versions/byte-progress.ts";
import { byteSize } from "../byte-size.ts";
import { oneLine } from "../text.ts";

/** In a log, work on a file is first told of after this long, and then once for each reminder. */
const FIRST_MS = 1000;
const MOST_LIVE_FILES = 4;

/** The large files that are being hashed, stored or copied now. */
export class FileProgress {
  readonly stop: () => void;
  readonly #open = new Map<string, { progress: ByteProgress; dueAt: number }>();

  constructor() {
    this.stop = onByteProgress((progress) => {
      const dueAt = this.#open.get(progress.id)?.dueAt ?? Date.now() + FIRST_MS;
      if (progress.ended) this.#open.delete(progress.id);
      else this.#open.set(progress.id, { progress, dueAt });
    });
  }

  liveLines(): string[] {
    return [...this.#open.values()].slice(0, MOST_LIVE_FILES).map(({ progress }) => lineOf(progress));
  }

  /** The lines that a log should get now. */
  dueLines(reminderMs: number): string[] {
    const due = [...this.#open.values()].filter(({ dueAt }) => dueAt <= Date.now());
    for (const file of due) file.dueAt = Date.now() + reminderMs;
    return due.map(({ progress }) => lineOf(progress));
  }
}

function lineOf({ verb, name, done, size }: ByteProgress): string {
  return `${verb} ${oneLine(basename(name), 200)}: ${byteSize(done)} of ${byteSize(size)}`;
}
