import { canonicalText } from "../../codec/canonical.ts";
import type { Json, RunRecord } from "../../model/records.ts";

export interface ParameterChange {
  name: string;
  /** Null in a run that did not have it. */
  before: Json;
  after: Json;
}

export function changedParameters(a: RunRecord, b: RunRecord): ParameterChange[] {
  const [before, after] = [a, b].map(({ params }) => new Map(Object.entries(params ?? {})));
  return [...new Set([...before.keys(), ...after.keys()])]
    .map((name) => ({ name, before: before.get(name) ?? null, after: after.get(name) ?? null }))
    .filter((change) => !sameButForPlace([a, change.before], [b, change.after]));
}

export function describeParameter({ name, before, after }: ParameterChange): string {
  return `parameter "${name}": ${brief(JSON.stringify(before))} → ${brief(JSON.stringify(after))}`;
}

/** Whether two values differ in no more than where each run's project lay. */
export function sameButForPlace(...sides: [RunRecord, Json][]): boolean {
  const [a, b] = sides.map(([run, value]) =>
    JSON.parse(JSON.stringify(value), (_, each) => (typeof each === "string" ? withoutPlace(run, each) : each)),
  );
  return canonicalText(sides[0][1]) === canonicalText(sides[1][1]) || canonicalText(a) === canonicalText(b);
}

/** Text with each path in the run's project made relative. */
export function withoutPlace(run: RunRecord, text: string): string {
  const relative = (rest: string, root: string): string =>
    rest.replaceAll(`${root}/`, "").replace(new RegExp(`${literally(root)}(?=$|['"])`, "g"), ".");
  return placesOf(run).reduce(relative, text);
}

/** The folders that move with a project, the deeper first. */
export function placesOf(...runs: RunRecord[]): string[] {
  const roots = new Set(runs.flatMap(({ baseDir, cwd }) => [baseDir, cwd]));
  return [...roots].filter((root) => root.length > 1).sort((a, b) => b.length - a.length);
}

export function literally(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}

export function brief(text: string): string {
  return text.length > 120 ? `${text.slice(0, 119)}…` : text;
}
