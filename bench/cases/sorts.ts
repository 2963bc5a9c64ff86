import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, parse } from "node:path";
import { pathToFileURL } from "node:url";
import type { Step } from "../../runtime/index.ts";
import { smallFilesInput } from "../inputs/text.ts";
import { type Bench, type Contender, checkEqual } from "../measure/bench.ts";
import { command, cores, python, rastroRun } from "../measure/contenders.ts";
import { runProcess } from "../measure/run-process.ts";
import { peerFile, workflowFile } from "../places.ts";

export const FILES = 1000;

export async function sorts(bench: Bench): Promise<void> {
  const input = smallFilesInput(bench.scaled(FILES));
  const [ours, xargs] = [sortFiles("Rastro", input), sortWithXargs(input)];
  const job = join(bench.folder(), "job.json");
  const files = readdirSync(input).map((name) => ({ class: "File", location: pathToFileURL(join(input, name)).href }));
  writeFileSync(job, JSON.stringify({ files }));
  // The greedy scheduler is Snakemake's faster one for many small jobs.
  const snakemake = python("snakemake", "-s", peerFile("sorts.smk"), `-c${cores}`, "--scheduler", "greedy", "--quiet");
  const cwltool = python(
    "cwltool",
    "--quiet",
    "--no-container",
    "--parallel",
    "--provenance",
    "record",
    "--outdir",
    "out",
  );
  const [rastro, shell, snake, cwl] = await bench.compare(
    ours,
    xargs,
    command("Snakemake", [...snakemake, "--config", `input=${input}`], sortedInOut, "slow"),
    command("cwltool --provenance", [...cwltool, peerFile("sorts.cwl"), job], sortedInOut, "slow"),
  );
  bench.ratio("Time against xargs", rastro, shell, 4);
  bench.ratio("Time against Snakemake", rastro, snake, 0.1);
  bench.ratio("Time against cwltool --provenance", rastro, cwl, 0.1);
}

export async function resume(bench: Bench): Promise<void> {
  const count = bench.scaled(FILES);
  const input = smallFilesInput(count);
  const first = sortFiles("First run", input);
  let home = "";
  const [before, after] = await bench.compare(
    {
      ...first,
      run(folder) {
        home = folder;
        return first.run(folder);
      },
    },
    {
      name: "With --resume",
      async run() {
        const finished = await runProcess(rastroRun(workflowFile("sorts"), { input }, "--resume"), home);
        const { steps } = JSON.parse(finished.stdout) as { steps: Step[] };
        checkEqual("the reused tasks and all tasks", steps.find(({ name }) => name === "sort")?.reused, count);
        return { ...finished, answer: await sortedInGit(finished.stdout, home) };
      },
    },
  );
  bench.ratio("Time against the first run", after, before, 1 / 3);
}

export function sortFiles(name: string, input: string): Contender {
  return command(name, rastroRun(workflowFile("sorts"), { input }), sortedInGit);
}

export function sortWithXargs(input: string): Contender {
  const code = 'mkdir out && ls "$1" | xargs -P "$2" -I{} sort -o out/{} "$1/{}"';
  return command(`xargs -P${cores}`, ["sh", "-c", code, "sh", input, String(cores)], sortedInOut);
}

/** Stock git reads the results, which also shows that they were committed. */
export async function sortedInGit(stdout: string, folder: string): Promise<Map<string, string>> {
  const code = 'rm -rf sort && git -C .rastro/repository.git archive "runs/$1" sort | tar x';
  await runProcess(["sh", "-c", code, "sh", JSON.parse(stdout).runId], folder);
  const groups = join(folder, "sort");
  return new Map(readdirSync(groups).map((name) => [name, readFileSync(join(groups, name, "sorted.txt"), "utf8")]));
}

function sortedInOut(_stdout: string, folder: string): Map<string, string> {
  const out = join(folder, "out");
  return new Map(readdirSync(out).map((name) => [parse(name).name, readFileSync(join(out, name), "utf8")]));
}
