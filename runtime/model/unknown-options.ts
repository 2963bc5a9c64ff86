import { InputError } from "./errors.ts";

/** A workflow runs without a type check, so a misspelt option would otherwise be ignored. */
export function refuseUnknownOptions(owner: string, given: object, known: readonly string[]): void {
  const [unknown] = Object.entries(given).find(([name, value]) => value !== undefined && !known.includes(name)) ?? [];
  if (unknown === undefined) return;
  throw new InputError(`"${unknown}" is not an option of ${owner}. The options are ${known.join(", ")}.`);
}
