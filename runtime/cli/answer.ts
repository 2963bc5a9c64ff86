import type { Command } from "commander";
import type { Provenance } from "../query/provenance.ts";

export interface GlobalOptions {
  home?: string;
  store?: string;
  json?: boolean;
}

export function globalOptions(command: Command): GlobalOptions {
  const { home, store, json } = command.optsWithGlobals<GlobalOptions>();
  return { home, store, json };
}

/** Opens the record for one command, and closes it whatever happens. */
export async function withProvenance<T>(command: Command, ask: (provenance: Provenance) => Promise<T>): Promise<T> {
  const { openProvenance } = await import("../query/provenance.ts");
  const provenance = await openProvenance(globalOptions(command));
  try {
    return await ask(provenance);
  } finally {
    await provenance.close();
  }
}

/** Prints a command's answer: as JSON under `--json`, else as the text that `forPeople` makes of it. */
export async function answer<T>(command: Command, value: T, forPeople: (value: T) => string): Promise<void> {
  const { toJson } = await import("../codec/json.ts");
  process.stdout.write(`${globalOptions(command).json ? JSON.stringify(toJson(value)) : forPeople(value)}\n`);
}
