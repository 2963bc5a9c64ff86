import { MASK } from "../../engine/secrets.ts";
import type { Recipe, RecipeSoftware } from "../../exports/recipe.ts";
import type { Output } from "../../exports/run-outputs.ts";
import { groupBy } from "../../model/maps.ts";

export interface ComparedOutput extends Omit<Output, "digest"> {
  /** `missing` is one that only the recorded run gave, and `new` one that only this run gave. */
  outcome: "same" | "different" | "missing" | "new";
}

export interface SoftwareChange {
  name: string;
  /** Its versions, or the start of its hash where that tells more. Null when that run did not use it. */
  recorded: string | null;
  now: string | null;
}

export function compareOutputs(recorded: Output[], now: Output[]): ComparedOutput[] {
  const keyOf = ({ kind, step, name }: Output): string => JSON.stringify([kind, step, name]);
  // A crate has no digest of a file that holds a secret.
  const pairs = pairUp(recorded, now, keyOf).filter(([before]) => before[0]?.digest !== MASK);
  return pairs.map(([before, after]) => {
    const { digest: _, ...output } = before[0] ?? after[0];
    const compared = ({ digest }: Output): string => (before.some(isOnlyCounted) ? digest.split(" ")[0] : digest);
    const [a, b] = [before, after].map((all) => String(all.map(compared).sort()));
    return { ...output, outcome: a === b ? "same" : a === "" ? "new" : b === "" ? "missing" : "different" };
  });
}

/** A crate of an earlier release has, for more than a million records, their count and no digest. */
export function isOnlyCounted({ kind, digest }: Output): boolean {
  return kind === "records" && /^\d{7,} 0$/.test(digest);
}

export function compareSoftware(recorded: Recipe["software"], now: Recipe["software"]): SoftwareChange[] {
  const spelled = (all: RecipeSoftware[], withHash: boolean): string | null => {
    const each = all.map(({ version, contentId }) =>
      version !== undefined && (!withHash || contentId === undefined)
        ? version
        : `${version ?? "no version"} (${contentId?.slice(0, 8)})`,
    );
    return [...new Set(each)].sort().join(", ") || null;
  };
  return pairUp(recorded, now, ({ name }) => name).flatMap(([before, after]) => {
    const withHash = spelled(before, false) === spelled(after, false);
    const [a, b] = [spelled(before, withHash), spelled(after, withHash)];
    return a === b ? [] : { name: (before[0] ?? after[0]).name, recorded: a, now: b };
  });
}

function pairUp<T>(before: T[], after: T[], keyOf: (item: T) => string): [T[], T[]][] {
  const [a, b] = [groupBy(before, keyOf), groupBy(after, keyOf)];
  return [...new Set([...a.keys(), ...b.keys()])].map((key) => [a.get(key) ?? [], b.get(key) ?? []]);
}
