/** What `trace` and `why` both say beside the exact edges. Each list has a bound, however long the run was. */

import { basename } from "node:path";
import { counted } from "../../model/counted.ts";
import { atMost } from "../../model/first-few.ts";
import { groupBy } from "../../model/maps.ts";
import type { PossibleCause, Trace } from "../../query/trace.ts";
import { oneLine } from "../text.ts";
import { shortPath } from "./element-text.ts";

const MOST = { inputs: 24, inputsOfAStep: 8, variables: 30, valuesOfAVariable: 3, actions: 3 };

export const NOT_OBSERVED = "A program on the way was not observed, so it may have read files that are not listed.";

export function previewNote(records: number): string {
  return `from a preview, which read only the first ${counted(records, "record")} of each source`;
}

export function inputLines({ inputs, unknownInputs = [] }: Pick<Trace, "inputs" | "unknownInputs">): string[] {
  const each = inputs.length > MOST.inputs ? MOST.inputsOfAStep : Infinity;
  const lines = [...groupBy(inputs, ({ step }) => step)].flatMap(([name, ofStep]) => {
    const step = `"${oneLine(name, 60)}"`;
    const named = ofStep.map(
      ({ path, contentId }) => `${step}: ${oneLine(shortPath(path), 300)} (${contentId.slice(0, 10)})`,
    );
    return folded([...new Set(named)], each, (rest) => `${step}: ${counted(rest, "more file")}`);
  });
  const unknown = unknownInputs.map((path) => `${oneLine(shortPath(path), 300)} (its content is not on record)`);
  return [
    ...folded(lines, 2 * MOST.inputs, () => "… and the files of more steps; --json lists them"),
    ...folded(unknown, MOST.inputsOfAStep, (rest) => `… and ${counted(rest, "more such file")}`),
  ];
}

/** The captured values come first. Actions are the weakest sign, so only the latest are named. */
export function causeLines(causes: PossibleCause[]): string[] {
  const captured = causes.flatMap(({ step, captured }) => captured.map((value) => ({ step, ...value })));
  const variables = [...groupBy(captured, ({ name }) => name)].map(([name, uses]) => {
    const values = [...groupBy(uses, ({ preview }) => preview)].map(([preview, [{ step }, ...others]]) => {
      const also = others.length > 0 ? ` (as did ${counted(others.length, "more step")})` : "";
      return `"${oneLine(step, 60)}" captured ${name} = ${oneLine(preview, 200)}${also}`;
    });
    return folded(values, MOST.valuesOfAVariable, (rest) => `… and ${counted(rest, "more value")} of ${name}`);
  });
  const actions = new Map<string, { id: number; line: string }>();
  for (const { runId, step, actions: earlier } of causes) {
    for (const { id, op, step: read, result, site } of earlier) {
      if (actions.has(`${runId}/${id}`)) continue;
      const place = site ? ` (${basename(site.path)}:${site.line})` : "";
      const gave = result ? `, which gave ${oneLine(result, 100)}` : "";
      const line = `"${oneLine(step, 60)}" came after ${op} of "${read}"${place}${gave}`;
      actions.set(`${runId}/${id}`, { id, line });
    }
  }
  const latest = [...actions.values()].sort((a, b) => b.id - a.id).map(({ line }) => line);
  return [
    ...folded(variables, MOST.variables, (rest) => [`… and ${counted(rest, "more variable")}`]).flat(),
    ...folded(latest, MOST.actions, (rest) => `… and ${counted(rest, "earlier action")}; --json lists them`),
  ];
}

/** As `atMost`, but a single extra item stays, since it takes no more room than the line that would replace it. */
function folded<T>(items: T[], most: number, rest: (count: number) => T): T[] {
  return items.length > most + 1 ? atMost(items, most, rest) : items;
}
