/** The answers of `rastro diff`, `why`, `methods` and `sql`, cut to what a page can show. */

import { withoutWatcher } from "../../model/command-line.ts";
import { ColumnSurvey } from "../../query/column-types.ts";
import { diffRuns, type RunDiff, type StepDiff } from "../../query/diff/diff-runs.ts";
import { type Methods, methodsOf } from "../../query/methods/methods.ts";
import type { TracedInput } from "../../query/programs/traced-inputs.ts";
import type { Readers } from "../../query/readers.ts";
import type { SqlResult } from "../../query/sql/query.ts";
import { type Why, type WhyMatch, whyContent } from "../../query/why.ts";
import type { Browsing } from "./browsing.ts";
import { positionOf } from "./cell-keys.ts";
import { cardOf, type ElementCard } from "./element-cards.ts";
import { briefCauses, type Causes } from "./lineage.ts";
import { type Axis, axisOf, type Bin, histogram } from "./plot.ts";
import { type Listing, listing, type ShortCell, shortCell } from "./shorten.ts";

const MOST_CHARACTERS = 200_000;

export interface Comparison extends Omit<RunDiff, "steps"> {
  /** The files that the steps made, brought in or saved, and that differ. */
  filesDiffering: number;
  /** The runs that did not succeed, or have not yet. What they did not get to cannot be compared. */
  unfinished: string[];
  steps: (Omit<StepDiff, "elements"> & {
    elements: {
      same: number;
      added: number;
      removed: number;
      addedSample: ElementCard[];
      removedSample: ElementCard[];
    };
  })[];
}

export function compareRuns({ readers, kept }: Browsing, { a, b }: { a: string; b: string }): Promise<Comparison> {
  return kept.of(readers, [a, b], "comparison", async () => {
    const runs = await Promise.all([a, b].map(async (name) => (await readers.run(name)).run));
    const diff = await diffRuns(readers, a, b);
    return {
      ...shortened(diff),
      filesDiffering: diff.steps.reduce((sum, { files }) => sum + files.added + files.changed + files.removed, 0),
      unfinished: [...new Set(runs.filter(({ status }) => status !== "succeeded").map(({ runId }) => runId))],
    };
  });
}

function shortened(diff: RunDiff): Omit<Comparison, "filesDiffering" | "unfinished"> {
  return {
    ...diff,
    parameters: diff.parameters.map(({ name, before, after }) => ({
      name,
      before: shortCell(before),
      after: shortCell(after),
    })),
    steps: diff.steps.map(({ elements, ...step }) => ({
      ...step,
      elements: {
        ...elements,
        addedSample: elements.addedSample.map(cardOf),
        removedSample: elements.removedSample.map(cardOf),
      },
    })),
  };
}

export interface WhyView extends Omit<Why, "matches"> {
  matches: (Omit<WhyMatch, "params" | "sources" | "inputs" | "outcomes" | "possibleCauses"> & {
    sources: ElementCard[];
    inputs: Listing<TracedInput>;
    causes: Causes;
    outcomes?: { results: ElementCard[]; totalResults: number; steps: string[]; savedFiles: Listing<string> };
  })[];
}

export async function whyView(readers: Readers, content: string): Promise<WhyView> {
  const why = await whyContent(readers, content, { limit: 12, matches: 20 });
  return {
    ...why,
    matches: why.matches.map(({ params: _, sources, inputs, outcomes, possibleCauses, ...match }) => ({
      ...match,
      command: match.command && withoutWatcher(match.command),
      sources: sources.map(cardOf),
      inputs: listing(inputs),
      causes: briefCauses(possibleCauses),
      outcomes: outcomes && {
        ...outcomes,
        results: outcomes.results.map(cardOf),
        savedFiles: listing(outcomes.savedFiles),
      },
    })),
  };
}

export interface MethodsView
  extends Pick<Methods, "runId" | "name" | "baseDir" | "software" | "warnings" | "markdown"> {
  inputs: Listing<Methods["inputs"][number]>;
  /** True when `markdown` is only the start of the draft. */
  cut: boolean;
}

export function methodsView({ readers, kept }: Browsing, run: string): Promise<MethodsView> {
  return kept.of(readers, [run], "methods", async () => {
    const { runId, name, baseDir, software, warnings, inputs, markdown } = await methodsOf(readers, run);
    const draft = { markdown: markdown.slice(0, MOST_CHARACTERS), cut: markdown.length > MOST_CHARACTERS };
    return { runId, name, baseDir, software, warnings, inputs: listing(inputs), ...draft };
  });
}

export interface SqlView extends Omit<SqlResult, "rows"> {
  rows: ShortCell[][];
  /** One for each column that holds numbers or dates, also as text. `positions` has a place on its axis for each row. */
  histograms: { column: string; axis: Axis; bins: Bin[]; positions: (number | null)[] }[];
}

export function sqlView({ columns, rows, ...rest }: SqlResult): SqlView {
  const histograms = columns.flatMap((column, at) => {
    const survey = new ColumnSurvey();
    for (const row of rows) survey.add({ cell: row[at] });
    const axis = axisOf(survey.columns()[0]);
    if (axis === undefined) return [];
    const positions = rows.map((row) => positionOf(row[at], axis) ?? null);
    return { column, axis, bins: histogram(positions.filter((position) => position !== null)), positions };
  });
  return { columns, rows: rows.map((row) => row.map(shortCell)), ...rest, histograms };
}
