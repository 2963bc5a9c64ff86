import type { Bench } from "../measure/bench.ts";
import { command, cores, python, rastroRun } from "../measure/contenders.ts";
import { peerFile, workflowFile } from "../places.ts";

export async function empty(bench: Bench): Promise<void> {
  const [ours, snakemake] = await bench.compare(
    command("Rastro", rastroRun(workflowFile("empty"), {})),
    command("Snakemake", python("snakemake", "-s", peerFile("empty.smk"), `-c${cores}`, "--quiet")),
  );
  bench.ratio("Time against Snakemake", ours, snakemake, 0.5);
}
