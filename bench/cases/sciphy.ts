import { copyFileSync, existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join, parse, resolve } from "node:path";
import { Skip } from "../case.ts";
import type { Bench, Contender } from "../measure/bench.ts";
import { command, cores, needPrograms, rastroRun } from "../measure/contenders.ts";
import { peerFile, root } from "../places.ts";

const example = join(root, "examples/sciphy");

export async function sciphy(bench: Bench): Promise<void> {
  const input = fastaInput(bench, 1);
  const byHand = ["sh", peerFile("sciphy.sh"), input, join(example, "scripts"), String(cores)];
  const [ours, xargs] = await bench.compare(buildTrees("Rastro", input), command("xargs", byHand, trees, "slow"));
  bench.ratio(`Time against xargs, on ${readdirSync(input).length} files`, ours, xargs, 1.03);
}

export function buildTrees(name: string, input: string): Contender {
  return command(name, rastroRun(join(example, "workflow.ts"), { input, output: "out" }), trees, "slow");
}

/** Real proteins, since a search's cost depends on them. A scale below 1 takes the smallest files. */
export function fastaInput(bench: Bench, copies: number): string {
  needPrograms("mafft", "readseq", "raxmlHPC");
  const data = resolve(process.env.RASTRO_BENCH_FASTA || join(root, "../shared/data/fasta"));
  if (!existsSync(data)) throw new Skip("It needs a folder of protein FASTA files: set RASTRO_BENCH_FASTA.");
  const paths = readdirSync(data).map((name) => join(data, name));
  paths.sort((a, b) => statSync(a).size - statSync(b).size);
  const input = bench.folder();
  for (const path of paths.slice(0, bench.scaled(paths.length))) {
    for (let copy = 0; copy < copies; copy++) copyFileSync(path, join(input, `${parse(path).name}-${copy}`));
  }
  return input;
}

/** Copies of one file give one tree, so they count once. */
function trees(_stdout: string, folder: string): Set<string> {
  const read = (name: string) => readFileSync(join(folder, "out", name, "tree.nwk"), "utf8");
  const names = readdirSync(join(folder, "out")).filter((name) => !name.startsWith("."));
  return new Set(names.map((name) => `${name.replace(/-\d+$/, "")} ${read(name)}`));
}
