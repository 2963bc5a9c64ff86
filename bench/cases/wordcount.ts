import { textInput } from "../inputs/text.ts";
import { type Bench, type Contender, checkEqual } from "../measure/bench.ts";
import { ask, command, cores, needPrograms, python, rastroRun, resultOf } from "../measure/contenders.ts";
import { runProcess } from "../measure/run-process.ts";
import { peerFile, workflowFile } from "../places.ts";
import { measureStore, measureTraces, type Output } from "./record-costs.ts";

export const LINES = 1_000_000;

export type Count = [word: string, count: number];

export async function wordcount(bench: Bench): Promise<void> {
  needPrograms("java");
  const pyspark = (input: string) => python("python", peerFile("wordcount.py"), `local[${cores}]`, input);
  const input = textInput(bench.scaled(LINES));
  const loop = [process.execPath, peerFile("wordcount.mjs"), input];
  const [full, bare, typed, plain, spark] = await bench.compare(
    countWords("Rastro", input),
    countWords("Rastro, --no-provenance", input, "--no-provenance"),
    countWords("Rastro, with setSchema", input, "--param", "schema=true"),
    command("Node loop", loop, commonest),
    command("PySpark", pyspark(input), commonest),
  );
  const counts = await ask<Output<Count>[]>(full.folder, "elements", "latest", "counts");
  const expected = resultOf<Count[]>((await runProcess([...loop, "Infinity"], bench.folder())).stdout);
  checkEqual("the record and the Node loop", new Map(counts.map(({ value }) => value)), new Map(expected));

  bench.ratio("Time against --no-provenance", full, bare, 1.25);
  bench.ratio("The same, with setSchema", typed, bare, 1.25);
  bench.ratio("Time against PySpark", full, spark, 0.2);
  bench.ratio("Time against a Node loop", full, plain, 1);
  measureStore(bench, full, [input]);
  await measureTraces(bench, full, counts, {
    size: ([, count]) => count,
    async sources([word]) {
      const { stdout } = await runProcess(["grep", "-nw", word, input], bench.folder());
      return stdout
        .trimEnd()
        .split("\n")
        .map((line) => `${input}:${Number.parseInt(line, 10)}`);
    },
  });
}

export function countWords(name: string, input: string, ...flags: string[]): Contender {
  return command(name, rastroRun(workflowFile("wordcount"), { input }, ...flags), commonest);
}

/** Words that tie for the last place may differ, so only their counts are compared. */
export function commonest(stdout: string): string[] {
  const top = resultOf<Count[]>(stdout);
  return top.map(([word, count]) => `${count} ${count === top.at(-1)?.[1] ? "" : word}`).sort();
}
