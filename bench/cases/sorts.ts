import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { smallFilesInput } from "../inputs/text.ts";
import type { Bench, Contender } from "../measure/bench.ts";
import { command, cores, python, rastroRun } from "../measure/contenders.ts";
import { nextflow } from "../measure/nextflow.ts";
import { peerFile, workflowFile } from "../places.ts";

export const FILES = 1000;

export async function sorts(bench: Bench): Promise<void> {
  const input = smallFilesInput(bench.scaled(FILES));
  const [ours, xargs, theirs] = await bench.compare(
    sortFiles("Rastro", input),
    sortWithXargs(input),
    command("Nextflow", nextflow("-quiet", "run", peerFile("sorts.nf"), "--input", input), sortedInOut),
  );
  bench.ratio("Time against xargs", ours, xargs, 2.5);
  bench.ratio("Time against Nextflow", ours, theirs, 0.2);
}

export async function sortsInPython(bench: Bench): Promise<void> {
  const input = smallFilesInput(bench.scaled(FILES));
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
  const [rastro, snake, cwl] = await bench.compare(
    sortFiles("Rastro", input),
    command("Snakemake", [...snakemake, "--config", `input=${input}`], sortedInOut, "slow"),
    command("cwltool --provenance", [...cwltool, peerFile("sorts.cwl"), job], sortedInOut, "slow"),
  );
  bench.ratio("Time against Snakemake", rastro, snake, 0.1);
  bench.ratio("Time against cwltool --provenance", rastro, cwl, 0.1);
}

export function sortFiles(name: string, input: string): Contender {
  return command(name, rastroRun(workflowFile("sorts"), { input }), sortedInOut);
}

export function sortWithXargs(input: string): Contender {
  const code = 'mkdir out && ls "$1" | xargs -P "$2" -I{} bash -c "sort \\"\\$0\\" > out/{}" "$1/{}"';
  return command(`xargs -P${cores}`, ["sh", "-c", code, "sh", input, String(cores)], sortedInOut);
}

export function sortedInOut(_stdout: string, folder: string): Map<string, string> {
  const out = join(folder, "out");
  const names = readdirSync(out).filter((name) => !name.startsWith("."));
  return new Map(names.map((name) => [name.split(".")[0], readFileSync(join(out, name), "utf8")]));
}
