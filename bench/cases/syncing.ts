import { noiseInput, noiseSamples } from "../inputs/noise.ts";
import { smallFilesInput } from "../inputs/text.ts";
import type { Bench } from "../measure/bench.ts";
import { command, needPrograms, rastroRun } from "../measure/contenders.ts";
import { workflowFile } from "../places.ts";
import { FILES } from "./sorts.ts";

export function sortsSynced(bench: Bench): Promise<void> {
  return costOfSyncing(bench, rastroRun(workflowFile("sorts"), { input: smallFilesInput(bench.scaled(FILES)) }));
}

export function largeFilesSynced(bench: Bench): Promise<void> {
  const inputs = { samples: noiseSamples(8, bench.scaled(101e6)), reference: noiseInput(bench.scaled(500e6)) };
  const threshold = `RASTRO_LFS_THRESHOLD=${bench.scaled(100e6)}`;
  return costOfSyncing(bench, ["env", threshold, ...rastroRun(workflowFile("large-files"), inputs)]);
}

/** `eatmydata` preloads a library in which every call that syncs does nothing. */
async function costOfSyncing(bench: Bench, run: string[]): Promise<void> {
  needPrograms("eatmydata");
  // Programs would start slower with the library, and that would hide some of the cost.
  const unload = "data:text/javascript,delete process.env.LD_PRELOAD; delete process.env.LD_LIBRARY_PATH";
  const words = run.flatMap((word) => (word === process.execPath ? [word, "--import", unload] : word));
  const [synced, unsynced] = await bench.compare(
    command("Rastro", words),
    command("Rastro under eatmydata", ["eatmydata", ...words]),
  );
  bench.ratio("Time against the same with no syncing", synced, unsynced, 1.05);
}
