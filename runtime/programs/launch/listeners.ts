import { crc32 } from "node:zlib";
import { InputError } from "../../model/errors.ts";
import type { AttemptStart } from "../job.ts";
import type { ProgramOptions } from "../options.ts";

const NAMES = ["onReadLine", "onReadErrorLine"] as const;
type Name = (typeof NAMES)[number];

/** These bound the memory that a program's lines take. Past them, lines go to the listener as they come. */
const MOST_HELD_CHARACTERS = 64 << 20;
const MOST_REMEMBERED_LINES = 4 << 20;

/**
 * Stands before listeners that cannot be started afresh, such as one that fills a list of the script's own, so that they
 * hear one attempt. The lines of an attempt that `retries` may replace wait until it has succeeded. A program that
 * Rastro starts again cannot be foreseen, so the lines that it repeats are not given twice. If it does not repeat them
 * all, the listener has heard what is no part of the result, and the task fails.
 */
export class LastingListeners {
  /** The job's options, with listeners that go through this. */
  readonly options: ProgramOptions;
  private readonly listeners: Pick<ProgramOptions, Name>;
  /** A checksum of each line that was given, and how many of those this attempt has repeated. */
  private readonly heard: Record<Name, number[]> = { onReadLine: [], onReadErrorLine: [] };
  private repeated: Record<Name, number> = { onReadLine: 0, onReadErrorLine: 0 };
  private held: [Name, string][] | undefined;
  private heldCharacters = 0;
  private number = 0;
  private isRestart = false;

  constructor(options: ProgramOptions) {
    this.listeners = options;
    this.options = { ...options };
    for (const name of NAMES) if (options[name]) this.options[name] = (line) => this.take(name, line);
  }

  begin({ number, last }: AttemptStart): void {
    this.isRestart = number === this.number;
    this.number = number;
    this.repeated = { onReadLine: 0, onReadErrorLine: 0 };
    this.held = last ? undefined : [];
    this.heldCharacters = 0;
  }

  /** Call it when the program has succeeded. */
  async finish(): Promise<void> {
    await this.release();
    const unrepeated = NAMES.find((name) => this.repeated[name] < this.heard[name].length);
    if (this.isRestart && unrepeated) throw mixedError(unrepeated);
  }

  private async release(): Promise<void> {
    const lines = this.held ?? [];
    this.held = undefined;
    for (const [name, line] of lines) await this.give(name, line);
  }

  private take(name: Name, line: string): unknown {
    if (this.held === undefined) return this.give(name, line);
    this.held.push([name, line]);
    this.heldCharacters += line.length + 16;
    return this.heldCharacters > MOST_HELD_CHARACTERS ? this.release() : undefined;
  }

  private give(name: Name, line: string): unknown {
    const heard = this.heard[name];
    const at = this.repeated[name]++;
    const checksum = crc32(line) | 0;
    if (heard[at] === checksum) return undefined;
    if (this.isRestart && at < heard.length) throw mixedError(name);
    if (at < MOST_REMEMBERED_LINES) heard[at] = checksum;
    return this.listeners[name]?.(line);
  }
}

function mixedError(name: Name): InputError {
  return new InputError(
    `Rastro had to start the program again, and it printed other lines than ${name} had already been given. ` +
      "Set retries: 1, so that the listener gets the lines when the program has succeeded, or let it add to an accumulator.",
  );
}
