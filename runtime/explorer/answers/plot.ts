import { bin, extent, nice, thresholdSturges } from "d3-array";
import type { Column } from "../../query/column-types.ts";
import type { Browsing } from "./browsing.ts";
import { cellOf, positionOf } from "./cell-keys.ts";
import { keptFor, type StepChoice, scanMatches, scopeOf, stepColumns } from "./step-scan.ts";

const MOST_POINTS = 4000;
const MOST_VALUES = 500_000;

export type Plot = Figure & {
  axes: { x: Axis; y: Axis };
  total: number;
  scanned: number;
  /** The rows with a number or a date in each plotted field, and those without. */
  rows: number;
  skipped: number;
  /** The plot shows one in this many of the rows. */
  stride: number;
};

type PlotChoice = StepChoice & { x: string; y?: string };

/** A histogram of `x` or, with `y`, a scatter plot. */
export function plotStep(browsing: Browsing, choice: PlotChoice): Promise<Plot> {
  return keptFor(browsing, choice, () => readPlot(browsing, choice));
}

async function readPlot(browsing: Browsing, choice: PlotChoice): Promise<Plot> {
  const scope = await scopeOf(browsing, choice);
  const most = choice.y === undefined ? MOST_VALUES : MOST_POINTS;
  const { columns } = await stepColumns(browsing, choice);
  const [xAxis, yAxis] = [choice.x, choice.y].map(
    (field) => axisOf(columns.find(({ name }) => name === field)) ?? "number",
  );
  let points: Point[] = [];
  const counts = { rows: 0, skipped: 0, stride: 1 };
  const scanned = await scanMatches(browsing, scope, choice, ({ id }, rows) => {
    for (const row of rows) {
      const x = positionOf(cellOf(row, choice.x), xAxis);
      const y = choice.y === undefined ? 0 : positionOf(cellOf(row, choice.y), yAxis);
      if (x === undefined || y === undefined) counts.skipped++;
      else if (counts.rows++ % counts.stride === 0)
        points.push(choice.y === undefined ? { x, y } : { x, y, element: id });
      if (points.length <= most) continue;
      points = points.filter((_, at) => at % 2 === 0);
      counts.stride *= 2;
    }
  });
  const facts = { ...counts, axes: { x: xAxis, y: yAxis }, total: scope.total, scanned };
  if (choice.y !== undefined) return { kind: "scatter", points, ...facts };
  return { kind: "histogram", bins: histogram(points.map(({ x }) => x)), ...facts };
}

/** A date stands on its axis as milliseconds. */
export type Axis = "number" | "date";

export type Figure = { kind: "histogram"; bins: Bin[] } | { kind: "scatter"; points: Point[] };

export interface Bin {
  from: number;
  to: number;
  count: number;
}

export interface Point {
  x: number;
  y: number;
  element?: string;
}

export function axisOf(column: Column | undefined): Axis | undefined {
  return (["number", "date"] as const).find((axis) => column?.type?.startsWith(axis));
}

export function histogram(values: number[]): Bin[] {
  const [least, most] = extent(values);
  if (least === undefined) return [];
  const count = Math.min(2 * thresholdSturges(values), 40);
  const bins = bin().thresholds(count);
  if (least === most) bins.domain(nice(least - 1, most + 1, count));
  return bins(values).map(({ x0 = least, x1 = most, length }) => ({ from: x0, to: x1, count: length }));
}
