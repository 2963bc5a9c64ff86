import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Step } from "../../runtime/index.ts";
import { between, seeded } from "../inputs/random.ts";
import { type Bench, checkEqual } from "../measure/bench.ts";
import { command, cores, python, rastroRun, resultOf } from "../measure/contenders.ts";
import { runProcess } from "../measure/run-process.ts";
import { peerFile, workflowFile } from "../places.ts";

const STEPS = ["first", "second", "third", "left", "right"];

/** 200 sleeps, of which one in ten is long. */
export async function makespan(bench: Bench): Promise<void> {
  const random = seeded(12);
  const draw = (): number => (random() < 0.1 ? between(random, 1000, 2000) : between(random, 50, 350)) / 1000;
  const lengths = Array.from({ length: bench.scaled(40) }, () =>
    Object.fromEntries(STEPS.map((step) => [step, draw()])),
  );
  const input = join(bench.folder(), "lengths.json");
  writeFileSync(input, JSON.stringify(lengths));
  const total = lengths.flatMap(Object.values).reduce((sum, seconds) => sum + seconds);
  const chains = lengths.map(({ first, second, third, left, right }) => first + second + third + Math.max(left, right));
  const snakemake = python(
    "snakemake",
    "-s",
    peerFile("makespan.smk"),
    `-c${cores}`,
    "--scheduler",
    "greedy",
    "--quiet",
  );
  const ends = (_: string, folder: string): number =>
    readdirSync(join(folder, "out")).filter((name) => /left|right/.test(name)).length;
  const [ours, theirs] = await bench.compare(
    command("Rastro", rastroRun(workflowFile("makespan"), { input }), resultOf),
    command("Snakemake", [...snakemake, "--config", `input=${input}`], ends, "slow"),
  );
  bench.ratio("Time against the ideal", ours, { ...ours, seconds: Math.max(total / cores, ...chains) }, 1.1);
  bench.ratio("Time against Snakemake", ours, theirs, 1);
}

/** A plan that forks and joins in each of 200 rounds. */
export async function components(bench: Bench): Promise<void> {
  const words = rastroRun(workflowFile("components"), { rounds: String(bench.scaled(200)) });
  let home = "";
  const first = command("First run", words, (stdout, folder) => {
    home = folder;
    return resultOf(stdout);
  });
  const [before, after] = await bench.compare(first, {
    name: "With --resume",
    async run() {
      const finished = await runProcess([...words, "--resume"], home);
      const { steps, result } = JSON.parse(finished.stdout) as { steps: Step[]; result: number };
      const ran = steps.filter(({ reused, elements }) => reused < elements).map(({ op }) => op);
      checkEqual("the steps that ran again and the source", ran, ["parallelize"]);
      return { ...finished, answer: result };
    },
  });
  bench.ratio("Time against the first run", after, before, 1);
}
