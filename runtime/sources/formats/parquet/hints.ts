import type { KeyValue } from "hyparquet";

/** What Rastro notes in a file, so that it reads back the values that it wrote. Other readers need none of it. */
export type Hints = Map<string, "bigint" | "map" | "json">;

const KEY = "rastro";
const VERSION = 1;

export function hintKey(path: string[]): string {
  return JSON.stringify(path);
}

export function writeHints(hints: Hints): KeyValue[] | undefined {
  return hints.size === 0 ? undefined : [{ key: KEY, value: JSON.stringify({ version: VERSION, types: [...hints] }) }];
}

export function readHints(metadata: KeyValue[] | undefined): Hints {
  const { version, types } = JSON.parse(metadata?.find(({ key }) => key === KEY)?.value ?? "{}");
  return new Map(version === VERSION ? types : []);
}
