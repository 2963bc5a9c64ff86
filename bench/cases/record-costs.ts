import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Element } from "../../runtime/index.ts";
import { type Bench, checkEqual, type Timing } from "../measure/bench.ts";
import { command, rastro } from "../measure/contenders.ts";

export interface Output<Value> {
  id: string;
  value: Value;
}

interface Lineage<Value> {
  /** At least as many as the output has sources, and close to it. */
  size(value: Value): number;
  /** Each true source as `path:line`, found without Rastro. */
  sources(value: Value): Promise<string[]>;
}

/** Counts every file of the run's home. */
export function measureStore(bench: Bench, run: Timing, inputs: string[]): void {
  const home = join(run.folder, ".rastro");
  const files = readdirSync(home, { recursive: true, encoding: "utf8" }).map((path) => join(home, path));
  const [stored, given] = [files, inputs].map((paths) =>
    paths.map((path) => statSync(path)).reduce((sum, stats) => sum + (stats.isFile() ? stats.size : 0), 0),
  );
  const what = `Store size (${(stored / 1e6).toFixed(1)} MB) against the input's`;
  bench.targets.push({ what, value: stored / given, unit: "×", atMost: 1 });
}

/** Start-up is the time of `rastro runs`, which loads the same code and opens the same store. */
export async function measureTraces<Value>(
  bench: Bench,
  run: Timing,
  outputs: Output<Value>[],
  lineage: Lineage<Value>,
): Promise<void> {
  const home = ["--home", join(run.folder, ".rastro")];
  const traces = [];
  for (const about of [10, 1000]) {
    const { id, value } = nearest(outputs, lineage.size, about);
    const expected = (await lineage.sources(value)).sort();
    const check = (stdout: string) => checkEqual("a trace and a search", sourcesIn(JSON.parse(stdout)), expected);
    traces.push(command(`Trace to ${expected.length} sources`, rastro("trace", id, ...home), check, "brief"));
  }
  const [startUp, ...timings] = await bench.compare(
    command("Start-up", rastro("runs", ...home), undefined, "brief"),
    ...traces,
  );
  for (const { name, seconds } of timings) {
    const value = (100 * Math.max(0, seconds - startUp.seconds)) / run.seconds;
    bench.targets.push({ what: `${name}, beyond start-up, of the run's time`, value, unit: "%", atMost: 1 });
  }
}

/** The largest output within the size or, failing that, the smallest of all. */
export function nearest<Value>(outputs: Output<Value>[], size: (value: Value) => number, most: number): Output<Value> {
  const sorted = outputs.toSorted((a, b) => size(a.value) - size(b.value));
  return sorted.findLast(({ value }) => size(value) <= most) ?? sorted[0];
}

export function sourcesIn({ elements }: { elements: Element[] }): string[] {
  return elements.map(({ source }) => `${source?.path}:${source?.line}`).sort();
}
