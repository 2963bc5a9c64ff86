import { execFile } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, type TestContext, vi } from "vitest";
import { needPrograms, repositoryRoot } from "../support/needs.ts";

const run = promisify(execFile);

export function eventually<T>(look: () => T | Promise<T>) {
  return vi.waitUntil(look, { timeout: 90_000, interval: 200 });
}

/** A real Slurm on loopback for one test file. It starts when a test first needs it. */
export function slurmCluster(...flags: string[]) {
  const data = mkdtempSync(join(tmpdir(), "rastro-slurm-"));
  const env = { SLURM_CONF: join(data, "slurm.conf") };
  let port: Promise<number> | undefined;
  let started: Promise<unknown> | undefined;
  const script = async (action: string) => {
    port ??= freePorts();
    const settings = ["--data", data, "--port", String(await port), "--cpus", "32", "--memory", "32000", ...flags];
    await run(join(repositoryRoot, "scripts/slurm"), [action, ...settings]);
  };
  const command = async (name: string, ...args: string[]) =>
    (await run(name, args, { env: { ...process.env, ...env }, cwd: data })).stdout.trim();
  /** All the jobs that a step has had. */
  const jobs = async (step: string) =>
    (await command("squeue", "--noheader", "--array", "--states=all", "--sort=i", "--format=%i %T %j"))
      .split("\n")
      .map((line) => line.split(" "))
      .flatMap(([id, state, name]) => (name?.startsWith(`${step}.`) ? { id, state } : []));
  afterAll(async () => {
    if (started) await script("stop");
    rmSync(data, { recursive: true, force: true });
  });
  return {
    ...{ data, env, script, command, jobs },
    need(context: Pick<TestContext, "skip">) {
      const accounting = flags.includes("--accounting") ? ["slurmdbd", "mariadbd", "mariadb-install-db"] : [];
      needPrograms(context, "sbatch", "slurmctld", "slurmd", "munged", ...accounting);
      started ??= script("start");
      return started;
    },
    /** Waits until that many of a step's jobs are in the state, and gives their ids. */
    reach: (step: string, state: string, count = 1) =>
      eventually(async () => {
        const ids = (await jobs(step)).filter((job) => job.state === state).map(({ id }) => id);
        return ids.length >= count && ids;
      }),
  };
}

/** Three in a row, below those that the system gives out. */
async function freePorts(): Promise<number> {
  const first = 20_000 + 3 * Math.floor(Math.random() * 3000);
  for (const port of [first, first + 1, first + 2]) {
    const server = createServer().listen(port, "127.0.0.1");
    const isFree = await once(server, "listening").then(Boolean, () => false);
    if (!isFree) return freePorts();
    await once(server.close(), "close");
  }
  return first;
}
