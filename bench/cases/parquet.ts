import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { Skip } from "../case.ts";
import { cached } from "../inputs/cached.ts";
import { salesInput } from "../inputs/sales.ts";
import type { Bench } from "../measure/bench.ts";
import { command } from "../measure/contenders.ts";
import { peerFile, pythonFolder } from "../places.ts";
import { addSales, ROWS, totals } from "./sales.ts";
import { tenfold } from "./tenfold.ts";

export async function parquet(bench: Bench): Promise<void> {
  const rows = bench.scaled(ROWS);
  const [fromParquet, fromCsv, wholeParquet, wholeCsv] = await bench.compare(
    addSales("Rastro, Parquet with a schema", parquetInput(rows), "--param", "schema=true"),
    addSales("Rastro, CSV with a schema", salesInput(rows), "--param", "schema=true"),
    addSales("Rastro, Parquet", parquetInput(rows)),
    addSales("Rastro, CSV", salesInput(rows)),
  );
  bench.ratio("Time against CSV, with a schema of three columns", fromParquet, fromCsv, 1);
  bench.ratio("Time against CSV, with all seven columns", wholeParquet, wholeCsv, 1);
}

export async function parquetTenfold(bench: Bench): Promise<void> {
  const rows = bench.scaled(ROWS);
  const { products, sales } = salesInput(10 * rows);
  const awk = command("awk", ["awk", "-F,", "-f", peerFile("sales.awk"), products, sales], totals);
  const [small, big] = [addSales("Rastro", parquetInput(rows)), addSales("Rastro, tenfold", parquetInput(10 * rows))];
  const [once, tenTimes] = await tenfold(bench, small, big, awk);
  const growth = tenTimes.peakBytes && once.peakBytes && tenTimes.peakBytes / once.peakBytes;
  bench.targets.push({ what: "Peak memory against a tenth of the input", value: growth, unit: "×", atMost: 1.5 });
}

function parquetInput(rows: number): { sales: string; products: string } {
  const python = join(pythonFolder, "../../tables/bin/python");
  if (!existsSync(python)) throw new Skip("It needs pyarrow: run scripts/python-env tables");
  const { sales, products } = salesInput(rows);
  const convert = (path: string) => execFileSync(python, [peerFile("to_parquet.py"), sales, path]);
  return { sales: cached(`sales-${rows}.parquet`, convert), products };
}
