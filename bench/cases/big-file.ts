import { noiseInput } from "../inputs/noise.ts";
import type { Bench } from "../measure/bench.ts";
import { command, rastroRun, resultOf } from "../measure/contenders.ts";
import { runProcess } from "../measure/run-process.ts";
import { workflowFile } from "../places.ts";

export async function bigFile(bench: Bench): Promise<void> {
  const bytes = bench.scaled(4e9);
  const input = noiseInput(bytes);
  const [ours, alone] = await bench.compare(
    command("Rastro", rastroRun(workflowFile("big-file"), { input }), resultOf, "slow"),
    command("tr alone", ["sh", "-c", 'tr a-z A-Z <"$1" >upper.bin', "sh", input], contentId, "slow"),
  );
  bench.memory(`Peak memory for ${bytes / 1e9} GB through a program`, ours, 300);
  bench.ratio("Time against tr alone", ours, alone, 2);
}

/** A git blob id, as Rastro's content ids are. */
async function contentId(_stdout: string, folder: string): Promise<string> {
  const code = '{ printf "blob %s\\0" "$(wc -c <upper.bin)"; cat upper.bin; } | sha1sum';
  return (await runProcess(["sh", "-c", code], folder)).stdout.slice(0, 40);
}
