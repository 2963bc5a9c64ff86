import { canonicalText } from "../../codec/canonical.ts";
import type { Json, RunRecord, StepRecord } from "../../model/records.ts";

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

/** Whether two values are equal once the paths in each run's project are made relative. */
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

/** One way in which a step differs. `evidence` is the text, from each run, in which a parameter's value would show. */
export interface Difference {
  cause: string;
  evidence?: [string, string];
  variable?: string;
  /** The change of a command, in words that can follow a parameter's. */
  command?: string;
  /** The script gave the values, so it may have computed them from any parameter. */
  given?: true;
}

/**
 * The causes of the differences, with the parameters behind them. The script is not watched, so a parameter is certain
 * only where its name or its value shows, and is else only suspected.
 */
export function withParameters(
  differences: Difference[],
  before: RunRecord,
  after: RunRecord,
  step: StepRecord,
): string[] {
  const script = after.script?.text;
  const changed = changedParameters(before, after);
  const certain = changed.flatMap((change) => {
    const explained = differences.filter((difference) => explains(change, difference, script, step));
    return explained.length > 0 ? [{ change, explained }] : [];
  });
  const inCommand = new Set(certain.flatMap(({ explained }) => explained.filter(({ command }) => command)));
  const causes = differences.filter((difference) => !inCommand.has(difference)).map(({ cause }) => cause);
  for (const { change, explained } of certain) {
    const command = explained.find((difference) => difference.command)?.command;
    causes.push(describeParameter(change) + (command ? `, in the command ${command}` : ""));
  }
  if (certain.length > 0 || !differences.some(({ variable, given }) => variable !== undefined || given)) return causes;
  const suspects = changed.filter(({ name }) => script === undefined || isUsed(name, script));
  return [...causes, ...suspects.map((change) => `${describeParameter(change)} (possibly)`)];
}

function explains(
  { name, before, after }: ParameterChange,
  { evidence: [was, is] = ["", ""], variable }: Difference,
  script: string | undefined,
  step: StepRecord,
): boolean {
  if (variable === name) return true;
  if (was === is || !shows(was, before) || !shows(is, after)) return false;
  // Two numbers, or two flags, often change alike by chance: a count from an action, say.
  if (typeof after !== "number" && typeof after !== "boolean") return true;
  if (script === undefined) return step.afterActions.length === 0;
  if (variable === undefined) return isUsed(name, script);
  const [from, to] = [word(name), word(variable)];
  return new RegExp(`${from}: `).test(is) || new RegExp(`${to}[^=;\\n]*=[^;\\n]*${from}|${from}: *${to}`).test(script);
}

/** A parameter whose name stands only once in the script is declared and never used. */
function isUsed(name: string, script: string): boolean {
  return script.match(new RegExp(word(name), "g"))?.length !== 1;
}

function word(name: string): string {
  return `(?<![\\w$])${literally(name)}(?![\\w$])`;
}

/** Whether a parameter's value stands in the text as a whole word. */
function shows(text: string, value: Json): boolean {
  if (typeof value === "object") return value !== null && Object.values(value).some((each) => shows(text, each));
  const escaped = String(value).replace(/^\.\//, "").split("*").map(literally).join("[^\\n]*");
  return escaped !== "" && new RegExp(`(?<![\\w.])${escaped}(?!\\w|\\.\\d)`).test(text);
}
