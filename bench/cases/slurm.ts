import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Bench } from "../measure/bench.ts";
import { command, needPrograms, python, rastroRun, resultOf } from "../measure/contenders.ts";
import { peerFile, root, workflowFile } from "../places.ts";

/** The tasks sleep, so the node may have more cores than the machine. */
const SLOTS = 8;

export async function slurm(bench: Bench): Promise<void> {
  needPrograms("sbatch");
  const count = bench.scaled(200);
  const data = bench.folder();
  const conf = join(data, "slurm.conf");
  const snakemake = python("snakemake", "-s", peerFile("naps.smk"), "--config", `count=${count}`, "--quiet");
  const cluster = (...args: string[]) =>
    execFileSync(join(root, "scripts/slurm"), [...args, "--data", data, "--port", "16917"]);
  bench.atEnd(() => cluster("stop"));
  // Snakemake's executor cannot do without accounts.
  cluster("start", "--cpus", String(SLOTS), "--memory", "16000", "--accounting");
  // It also clears SLURM_* in its jobs, whose srun must still find this cluster.
  const srun = `#!/bin/sh\nSLURM_CONF=${conf} PATH=\${PATH#*${data}/bin:} exec srun "$@"\n`;
  mkdirSync(join(data, "bin"));
  writeFileSync(join(data, "bin/srun"), srun, { mode: 0o755 });
  const onCluster = (words: string[]) => [
    "env",
    `SLURM_CONF=${conf}`,
    `PATH=${data}/bin:${process.env.PATH}`,
    ...words,
  ];
  const made = (_: string, folder: string) => readdirSync(folder).filter((name) => name.endsWith(".txt")).length;

  const [ours, array, theirs] = await bench.compare(
    command(
      "Rastro",
      onCluster(rastroRun(workflowFile("naps"), { count: String(count) }, "--executor", "slurm")),
      resultOf,
    ),
    command("A job array", onCluster(["sh", peerFile("naps.sh"), String(count)]), made),
    command("Snakemake", onCluster([...snakemake, "--executor", "slurm", "--jobs", "500"]), made, "slow"),
  );
  bench.ratio("Time against a hand-written job array", ours, array, 1.2);
  bench.ratio("Time against Snakemake's Slurm executor", ours, theirs, 1);
}
