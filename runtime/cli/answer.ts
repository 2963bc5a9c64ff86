import type { Command } from "commander";
import type { Provenance } from "../library/provenance.ts";
import type { Json } from "../model/records.ts";
import { untilInterrupted } from "./exit.ts";
import { plain, print, tell } from "./streams.ts";

export interface GlobalOptions {
  home?: string;
  store?: string;
  json?: boolean;
}

/** A long list is written in pieces of about this many characters, because one string cannot hold every list. */
const PIECE = 1 << 20;

export function globalOptions(command: Command): GlobalOptions {
  const { home, store, json } = command.optsWithGlobals<GlobalOptions>();
  return { home, store, json };
}

/** Opens the record for one command, and closes it whatever happens. It says which of `runs` are previews. */
export async function withProvenance<T>(
  command: Command,
  ask: (provenance: Provenance) => Promise<T>,
  runs: string[] = [],
): Promise<T> {
  const { openProvenance } = await import("../library/provenance.ts");
  const provenance = await openProvenance(globalOptions(command));
  try {
    const found = await ask(provenance);
    for (const run of runs) {
      const warning = await provenance.previewWarning(run);
      if (warning !== undefined) await tell(warning);
    }
    return found;
  } finally {
    await provenance.close();
  }
}

/** The same for work that takes long. An interrupt aborts the signal, so that the work can clear up. */
export async function askUntilInterrupted<T>(
  command: Command,
  ask: (provenance: Provenance, signal: AbortSignal) => Promise<T>,
): Promise<T> {
  return untilInterrupted((signal) => withProvenance(command, (provenance) => ask(provenance, signal)));
}

/** Prints a command's answer: as JSON under `--json`, else as the text that `forPeople` makes of it, made `plain`. */
export async function answer<T>(command: Command, value: T, forPeople: (value: T) => string): Promise<void> {
  if (!globalOptions(command).json) {
    const text = forPeople(value);
    return print("stdout", text === "" ? "" : `${plain(text)}\n`);
  }
  const { toJson } = await import("../codec/json.ts");
  const text = (item: unknown): string => JSON.stringify(withoutUndefined(item, toJson));
  if (!Array.isArray(value)) return print("stdout", `${text(value)}\n`);
  let piece = "[";
  for (const [at, item] of value.entries()) {
    piece += `${at === 0 ? "" : ","}${text(item)}`;
    if (piece.length < PIECE) continue;
    await print("stdout", piece);
    piece = "";
  }
  await print("stdout", `${piece}]\n`);
}

/** Rastro's own optional fields are left out. An element's `value` and `rows` are the user's, and keep every key. */
function withoutUndefined(value: unknown, toJson: (value: unknown) => Json): Json {
  if (Array.isArray(value)) return Array.from(value, (item) => withoutUndefined(item, toJson));
  if (typeof value !== "object" || value === null || Object.getPrototypeOf(value) !== Object.prototype) {
    return toJson(value);
  }
  const isElement = "id" in value && "rows" in value;
  return Object.fromEntries(
    Object.entries(value).flatMap(([key, field]): [string, Json][] => {
      if (isElement && (key === "value" || key === "rows")) return [[key, toJson(field)]];
      return field === undefined ? [] : [[key, withoutUndefined(field, toJson)]];
    }),
  );
}
