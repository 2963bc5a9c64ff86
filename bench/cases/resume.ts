import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Step } from "../../runtime/index.ts";
import { smallFilesInput, textInput } from "../inputs/text.ts";
import { type Bench, type Contender, checkEqual } from "../measure/bench.ts";
import { rastroRun } from "../measure/contenders.ts";
import { runProcess } from "../measure/run-process.ts";
import { workflowFile } from "../places.ts";
import { FILES, sortedInOut, sortWithXargs } from "./sorts.ts";
import { LINES } from "./wordcount.ts";

const EARLIER_RUNS = 200;

export async function resume(bench: Bench): Promise<void> {
  const input = smallFilesInput(bench.scaled(FILES));
  const sorts = rastroRun(workflowFile("sorts"), { input }, "--resume");
  const words = rastroRun(workflowFile("wordcount"), { input: textInput(bench.scaled(LINES)) }, "--resume");
  const project = await measureGrowth(bench, "What it adds to the home", sorts);
  await measureGrowth(bench, "The same for the word count", words);
  const [resumed, xargs] = await bench.compare(resuming("With --resume", input, project), sortWithXargs(input));
  bench.ratio("Time against xargs", resumed, xargs, 0.6);
}

export async function resumeAfterManyRuns(bench: Bench): Promise<void> {
  const input = smallFilesInput(bench.scaled(FILES));
  const sorts = rastroRun(workflowFile("sorts"), { input }, "--resume");
  const [young, old] = [bench.folder(), bench.folder()];
  await runProcess(sorts, young);
  for (let run = 0; run < EARLIER_RUNS; run++) await runProcess(sorts, old);
  const [first, late] = await bench.compare(
    resuming("After the first run", input, young),
    resuming(`After ${EARLIER_RUNS} runs`, input, old),
  );
  bench.ratio("Time against an early resume", late, first, 1.1);
}

/** Runs a command twice in a new folder, and gives that folder. */
async function measureGrowth(bench: Bench, what: string, command: string[]): Promise<string> {
  const project = bench.folder();
  await runProcess(command, project);
  const before = homeBytes(project);
  await runProcess(command, project);
  bench.targets.push({ what, value: 100 * (homeBytes(project) / before - 1), unit: "%", atMost: 2 });
  return project;
}

function resuming(name: string, input: string, project: string): Contender {
  return {
    name,
    async run() {
      const finished = await runProcess(rastroRun(workflowFile("sorts"), { input }, "--resume"), project);
      const { steps } = JSON.parse(finished.stdout) as { steps: Step[] };
      const reused = steps.find((step) => step.name === "sort")?.reused;
      checkEqual("the reused tasks and all tasks", reused, readdirSync(input).length);
      return { ...finished, answer: sortedInOut(finished.stdout, project) };
    },
  };
}

function homeBytes(project: string): number {
  const home = join(project, ".rastro");
  return readdirSync(home, { recursive: true, encoding: "utf8" })
    .map((path) => statSync(join(home, path)))
    .reduce((sum, stats) => sum + (stats.isFile() ? stats.size : 0), 0);
}
