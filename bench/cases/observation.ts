import { cpSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Step } from "../../runtime/index.ts";
import { smallFilesInput } from "../inputs/text.ts";
import { type Bench, type Contender, checkEqual } from "../measure/bench.ts";
import { command, python, rastroRun } from "../measure/contenders.ts";
import { runProcess } from "../measure/run-process.ts";
import { workflowFile } from "../places.ts";
import { FILES, sortedInOut, sortFiles, sortWithXargs } from "./sorts.ts";

export async function observedSorts(bench: Bench): Promise<void> {
  const input = smallFilesInput(bench.scaled(FILES));
  const unobserved = rastroRun(workflowFile("sorts"), { input }, "--no-observe");
  const [observed, off, portable, xargs] = await bench.compare(
    sortFiles("Observed", input),
    command("With --no-observe", unobserved, sortedInOut),
    command("Through execa", ["env", "RASTRO_LAUNCHER=portable", ...unobserved], sortedInOut),
    sortWithXargs(input),
  );
  bench.ratio("Time against xargs, observed", observed, xargs);
  bench.ratio("Time against xargs, unobserved", off, xargs);
  bench.ratio("Time against xargs, without the native launcher", portable, xargs);
}

/** Each task that imports pandas meets some two thousand paths, and a sort some forty. */
export async function resumeImports(bench: Bench): Promise<void> {
  const count = bench.scaled(FILES);
  const input = smallFilesInput(count);
  const [interpreter] = python("python");
  const runs = [
    rastroRun(workflowFile("imports"), { input, python: interpreter }, "--resume"),
    rastroRun(workflowFile("sorts"), { input }, "--resume"),
  ];
  const homes = runs.map(() => bench.folder());
  for (const [at, words] of runs.entries()) await runProcess(words, homes[at]);
  const value = recordBytes(homes[0]) / recordBytes(homes[1]);
  bench.targets.push({ what: "Size of the record against that of the sorts", value, unit: "×", atMost: 2 });

  const resuming = (name: string, at: number): Contender => ({
    name,
    async run(folder) {
      cpSync(homes[at], folder, { recursive: true });
      const finished = await runProcess(runs[at], folder);
      const { steps } = JSON.parse(finished.stdout) as { steps: Step[] };
      checkEqual("the reused tasks and all tasks", steps.find((step) => step.name === "sort")?.reused, count);
      return finished;
    },
  });
  const [imports, sorts] = await bench.compare(resuming("Tasks that import pandas", 0), resuming("Sorts", 1));
  bench.ratio("Time to resume against that of the sorts", imports, sorts, 1.5);
}

/** The store alone. The repository holds as many results for both. */
function recordBytes(folder: string): number {
  const home = join(folder, ".rastro");
  const names = readdirSync(home).filter((name) => name.startsWith("provenance.db"));
  return names.reduce((sum, name) => sum + statSync(join(home, name)).size, 0);
}
