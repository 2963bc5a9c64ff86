import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Step } from "../../runtime/index.ts";
import { between, seeded } from "../inputs/random.ts";
import { textInput } from "../inputs/text.ts";
import type { Bench, Contender } from "../measure/bench.ts";
import { command, cores, rastroRun, resultOf } from "../measure/contenders.ts";
import { runProcess } from "../measure/run-process.ts";
import { workflowFile } from "../places.ts";

const INSERTED = 100;

/** Each edit adds the same lines, so the resumed runs must give the sum of a fresh one. */
export async function edits(bench: Bench): Promise<void> {
  const original = textInput(bench.scaled(100_000));
  const random = seeded(19);
  const atTop = withInserted(original, () => 0, bench);
  const scattered = withInserted(original, (lines) => between(random, 0, lines), bench);
  const words = (input: string, ...flags: string[]): string[] => rastroRun(workflowFile("edits"), { input }, ...flags);
  const [first] = await bench.compare(command("First run", words(original), undefined, "slow"));
  const shares = new Map<string, number>();
  const resumed = (name: string, input: string, ...flags: string[]): Contender => ({
    name,
    async run(folder) {
      cpSync(join(first.folder, ".rastro"), join(folder, ".rastro"), { recursive: true });
      const finished = await runProcess(words(input, "--resume", ...flags), folder);
      const { steps, result } = JSON.parse(finished.stdout) as { steps: Step[]; result: number };
      const [{ elements, reused }] = steps.filter((step) => step.name === "slow");
      shares.set(name, 1 - reused / elements);
      return { ...finished, answer: result };
    },
  });
  const [fresh, ...timings] = await bench.compare(
    command("A fresh run of the edited input", words(atTop), resultOf, "slow"),
    resumed("Inserted at the top", atTop),
    resumed("Inserted at random places", scattered),
    resumed("The same, under another master", scattered, "--master", `local[${cores + 1}]`),
  );
  for (const timing of timings) {
    const value = 100 * (shares.get(timing.name) ?? 1);
    bench.targets.push({ what: `${timing.name}: records that ran again`, value, unit: "%", atMost: 5 });
    bench.ratio(`${timing.name}: time against a fresh run`, timing, fresh);
  }
}

function withInserted(original: string, place: (lines: number) => number, bench: Bench): string {
  const lines = readFileSync(original, "utf8").trimEnd().split("\n");
  for (let n = 0; n < INSERTED; n++) lines.splice(place(lines.length), 0, `new line ${n}`);
  const path = join(bench.folder(), "edited.txt");
  writeFileSync(path, `${lines.join("\n")}\n`);
  return path;
}
