/** Slurm's commands, as its manual pages describe them. */
import { execa } from "execa";

const SBATCH_MS = 120_000;
const QUERY_MS = 60_000;
const SCANCEL_MS = 5000;

/** The controller did not answer, so the request may or may not have reached it. */
const UNANSWERED =
  /unable to contact|timed out|temporarily|try again|connection (refused|reset)|communication|zero bytes|transport endpoint|standby|unexpected missing socket/i;
const TOO_MANY = /(Max|Grp)Submit|Invalid job array specification/i;

export type Submitted =
  { kind: "accepted"; jobId: string } | { kind: "unanswered" | "too many" | "refused"; message: string };

/** One job, or one task of an array. */
export interface JobStatus {
  jobId: string;
  index: number;
  name: string;
  state: string;
  reason: string;
}

/** The jobs get `env`, and then what Slurm and the site add on the node. */
export async function sbatch(args: string[], script: string, env: NodeJS.ProcessEnv): Promise<Submitted> {
  const { stdout, failure, wasCut } = await run("sbatch", ["--parsable", ...args], SBATCH_MS, env, script);
  const jobId = /^(\d+)(;.*)?$/m.exec(stdout)?.[1];
  if (jobId !== undefined) return { kind: "accepted", jobId };
  const message = failure ?? `sbatch printed no job id, but: ${stdout}`;
  if (TOO_MANY.test(message)) return { kind: "too many", message };
  return { kind: wasCut || UNANSWERED.test(message) ? "unanswered" : "refused", message };
}

/** All this user's jobs that the controller still knows, which it does for some minutes after their end. */
export async function squeue(): Promise<JobStatus[]> {
  const args = [
    "--noheader",
    "--all",
    "--array",
    "--states=all",
    `--user=${process.getuid?.()}`,
    "--format=%i|%T|%r|%j",
  ];
  const { stdout, failure } = await run("squeue", args, QUERY_MS);
  if (failure !== undefined) throw new Error(failure);
  return statusesIn(stdout);
}

/** Gives nothing on a site that keeps no accounts. */
export async function sacct(jobIds: string[]): Promise<JobStatus[]> {
  const args = [
    "--noheader",
    "--parsable2",
    "--allocations",
    "--format=JobID,State,Reason,JobName",
    `--jobs=${jobIds}`,
  ];
  return statusesIn((await run("sacct", args, QUERY_MS)).stdout);
}

/** Gives the reason, if it fails. A job that has ended already is no failure. */
export async function scancel(args: string[]): Promise<string | undefined> {
  return (await run("scancel", ["--quiet", ...args], SCANCEL_MS)).failure;
}

/** The driver may itself be a job, whose settings must not become those of the jobs that it submits. */
export function submissionEnvironment(): NodeJS.ProcessEnv {
  const isForeign = (name: string) =>
    /^(SLURMD?_(?!CONF|JWT)|SQUEUE_|SCANCEL_|SACCT_|SBATCH_(WAIT|ARRAY_INX|CLUSTERS)$)/.test(name);
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !isForeign(name)));
}

/** Tasks that never started may share a line, as `12_[3-9,11%4]`. sacct says `CANCELLED by 1000`. */
function statusesIn(text: string): JobStatus[] {
  return text.split("\n").flatMap((line) => {
    const [, jobId, tasks = "0", state, reason, name] =
      /^(\d+)(?:_([^|]+))?\|([A-Z_]+)[^|]*\|([^|]*)\|(.*)$/.exec(line) ?? [];
    if (jobId === undefined) return [];
    return [...tasks.replace(/%\d+/, "").matchAll(/(\d+)(?:-(\d+))?(?::(\d+))?/g)].flatMap(
      ([, from, to = from, step = "1"]) =>
        Array.from({ length: (Number(to) - Number(from)) / Number(step) + 1 }, (_, at) => ({
          jobId,
          index: Number(from) + at * Number(step),
          name,
          state,
          reason,
        })),
    );
  });
}

async function run(
  command: string,
  args: string[],
  timeout: number,
  env: NodeJS.ProcessEnv = { ...submissionEnvironment(), SLURM_BITSTR_LEN: "0" },
  input = "",
): Promise<{ stdout: string; failure?: string; wasCut: boolean }> {
  // In a group of its own, so that Ctrl-C does not end the very command that cancels the jobs.
  const result = await execa(command, args, { env, extendEnv: false, input, timeout, detached: true, reject: false });
  const said = result.stderr?.replaceAll(`${command}: error: `, "").trim().split("\n").join("; ");
  const failure = said || (result.timedOut ? `${command} timed out` : result.shortMessage);
  return { stdout: result.stdout ?? "", failure: result.failed ? failure : undefined, wasCut: result.isTerminated };
}
