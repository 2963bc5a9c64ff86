import { salesInput } from "../inputs/sales.ts";
import type { Bench, Contender } from "../measure/bench.ts";
import { ask, command, cores, needPrograms, python, rastroRun, resultOf } from "../measure/contenders.ts";
import { runProcess } from "../measure/run-process.ts";
import { peerFile, workflowFile } from "../places.ts";
import type { Total } from "../workflows/sales.ts";
import { measureStore, measureTraces, type Output } from "./record-costs.ts";

export const ROWS = 2_000_000;

/** The paid sales of a brand, and those of its products that had any. */
const SOURCES = `
  NR == FNR { if ($3 == brand) place[$1] = FILENAME ":" FNR; next }
  $7 == "paid" && $5 in place { print FILENAME ":" FNR; if (!sold[$5]++) print place[$5] }`;

export async function sales(bench: Bench): Promise<void> {
  needPrograms("java");
  const pyspark = python("python", peerFile("sales.py"), `local[${cores}]`);
  const input = salesInput(bench.scaled(ROWS));
  const [full, bare, typed, typedBare, spark] = await bench.compare(
    addSales("Rastro", input),
    addSales("Rastro, --no-provenance", input, "--no-provenance"),
    addSales("Rastro, with a schema", input, "--param", "schema=true"),
    addSales("Rastro, with a schema and --no-provenance", input, "--param", "schema=true", "--no-provenance"),
    command("PySpark", [...pyspark, input.sales, input.products], totals),
  );
  bench.ratio("Time against --no-provenance", full, bare, 1.25);
  bench.ratio("The same, both with a schema", typed, typedBare, 1.25);
  bench.ratio("Time against PySpark", full, spark, 0.2);
  measureStore(bench, full, [input.sales, input.products]);
  const outputs = await ask<Output<[string, Total]>[]>(full.folder, "elements", "latest", "totals");
  await measureTraces(bench, full, outputs, {
    // A brand has fewer than 15 products.
    size: ([, { orders }]) => orders + Math.min(orders, 15),
    async sources([brand]) {
      const awk = ["awk", "-F,", "-v", `brand=${brand}`, SOURCES, input.products, input.sales];
      return (await runProcess(awk, bench.folder())).stdout.trimEnd().split("\n");
    },
  });
}

export function addSales(name: string, input: { sales: string; products: string }, ...flags: string[]): Contender {
  return command(name, rastroRun(workflowFile("sales"), input, ...flags), totals);
}

export function totals(stdout: string): Map<string, Total> {
  return new Map(resultOf<[string, Total][]>(stdout));
}
