import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parseArgs } from "node:util";
import { type Case, Skip } from "./case.ts";
import { cases, onRequest } from "./cases/all.ts";
import { Bench } from "./measure/bench.ts";
import { cacheFolder } from "./places.ts";
import { type CaseReport, caseText, describeSetting, settingText, summaryText } from "./report.ts";

const USAGE = `usage: node --import tsx bench/main.ts [--only NAME,...] [--repeat N] [--repeat-slow N] [--scale F] [--json FILE]
cases: ${Object.keys(cases).join(", ")}
only when named: ${Object.keys(onRequest).join(", ")}`;

const { chosen, json, ...options } = readArguments();
const setting = await describeSetting(options);
console.log(settingText(setting));

mkdirSync(cacheFolder, { recursive: true });
mkdirSync(dirname(json), { recursive: true });
const scratch = mkdtempSync(join(cacheFolder, "scratch-"));
process.once("exit", () => rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }));
process.once("SIGINT", () => process.exit(130)).once("SIGTERM", () => process.exit(143));

const reports: CaseReport[] = [];
for (const [name, run] of chosen) {
  const report = await runCase(name, run);
  reports.push(report);
  console.log(caseText(report));
  writeFileSync(json, `${JSON.stringify({ format: 1, setting, cases: reports }, null, 2)}\n`);
}
console.log(`${summaryText(reports)}\nEvery sample is in ${json}`);
if (reports.some(({ ending }) => ending.kind === "failed")) process.exitCode = 1;

async function runCase(name: string, run: Case): Promise<CaseReport> {
  const bench = new Bench(options, join(scratch, name));
  let ending: CaseReport["ending"] = { kind: "done" };
  try {
    await run(bench);
  } catch (error) {
    ending = { kind: error instanceof Skip ? "skipped" : "failed", reason: (error as Error).message };
  }
  await bench.close();
  return { name, ending, timings: bench.timings, targets: bench.targets };
}

function readArguments() {
  try {
    const { values } = parseArgs({
      options: {
        only: { type: "string" },
        repeat: { type: "string", default: "3" },
        "repeat-slow": { type: "string", default: "1" },
        scale: { type: "string", default: "1" },
        json: { type: "string", default: join(cacheFolder, "results.json") },
      },
    });
    const known = new Map(Object.entries({ ...cases, ...onRequest }));
    const chosen = (values.only?.split(",") ?? Object.keys(cases)).map((name): [string, Case] => {
      const found = known.get(name);
      if (found === undefined) throw new Error(`There is no case "${name}".`);
      return [name, found];
    });
    const [repeat, repeatSlow, scale] = [values.repeat, values["repeat-slow"], values.scale].map(Number);
    if (![repeat, repeatSlow].every((n) => Number.isInteger(n) && n >= 1)) throw new Error("Repeat 1 time or more.");
    if (!(scale > 0 && scale < Infinity)) throw new Error("--scale takes a number above 0, such as 0.01.");
    return { chosen, repeat, repeatSlow, scale, json: values.json };
  } catch (error) {
    console.error(`${(error as Error).message}\n${USAGE}`);
    process.exit(2);
  }
}
