/** What runs on a node. It needs bash, and neither Node nor the store. journal.ts describes the files. */
import type { Launch } from "../launcher.ts";
import { idleLimitMs } from "../leftovers.ts";
import { nativeWords } from "../local/native-protocol.ts";

/** What stands in a job's report where the native launcher does not run on the node. */
export const NO_LAUNCHER = "plain";

/**
 * What ../leftovers.ts describes, for a node without the native launcher. It waits for the processes that have a file of
 * the job open for writing, and writes that launcher's report if they stall. Slurm ends them with the job.
 */
const WAIT_FOR_LEFTOVERS = String.raw`rastro_wait() {
  local own job out fd path pid file work last idle=0
  [[ " $rastro_successes " = *" $rastro_status "* ]] || return
  own=$(realpath "$rastro_own") job=$(realpath "$rastro_job") out=$(realpath -m "$rastro_out")
  while [ $rastro_end = freely ]; do
    pid= file= work=
    while IFS=' ' read -r -d '' fd path; do
      case $path in "$own"/* | "$out" | "$job"/stdout | "$job"/stderr) ;; *) continue ;; esac
      fd=$(dirname "$fd")
      [[ $path = "$own"/* || $(head -zn1 "$fd/cmdline") != sleep ]] || continue
      [ -n "$file" ] || pid=$(basename "$fd")
      [[ -n $file || $path != "$own"/* ]] || file=$(realpath -ms --relative-to="$own" "$path")
      work+=$(sed 's/.*) //' "$fd/stat" | cut -d' ' -f12-15; head -n2 "$fd/io")
    done < <(find /proc/[0-9]*/fd -maxdepth 1 -type l -perm -200 -printf '%h %l\0')
    [ -n "$pid" ] || return
    if [ "$work" = "$last" ]; then idle=$((idle + 500)); else last=$work idle=0; fi
    if ((idle >= rastro_idle)); then
      printf '%s\0' format=1 unfinished=stalled "child=$(<"/proc/$pid/comm")" "child-pid=$pid" "child-file=$file" "idle=$rastro_idle" '' >"$job/report"
      return
    fi
    sleep 0.5
  done
} 2>/dev/null`;

/** The script of an array. Its task with index N runs the Nth of the jobs. */
export function arrayScript(folder: string, jobs: number[]): string {
  return `#!/bin/bash
${WAIT_FOR_LEFTOVERS}
cd ${quoted(folder)} || exit 1
rastro_jobs=(${jobs.join(" ")})
rastro_id=\${rastro_jobs[SLURM_ARRAY_TASK_ID]}
rastro_job=$PWD/jobs/$rastro_id
# This node may see the folder later than the driver wrote it.
until [ -e "$rastro_job/job.sh" ] || [ -e "$rastro_job/claim" ] || ((SECONDS > 90)); do sleep 1; ls jobs "$rastro_job" &>/dev/null; done
# Only one task gets the claim, however often the job was submitted, and none once the driver has withdrawn it.
mkdir "$rastro_job/claim" || exit 1
. "$rastro_job/job.sh" && rm "$rastro_job/job.sh" || exit 1
echo "$SLURMD_NODENAME" >"$rastro_job/node"
: >"events/$rastro_id.started"
# A program that is told to stop may exit with 0, and its files are then not whole.
rastro_end=freely
trap rastro_end=stopped TERM INT HUP
(rastro_run) </dev/null >"$rastro_job/stdout" 2>"$rastro_job/stderr"
rastro_status=$?
read -r -d '' rastro_report <"$rastro_job/report"
[ "$rastro_report" != ${NO_LAUNCHER} ] || rastro_wait
{ echo "$rastro_status $rastro_end"; find "\${rastro_made[@]}" "$rastro_job" -type f ! -name end.part -printf '%s %p\\0'; } 2>/dev/null >"$rastro_job/end.part"
mv "$rastro_job/end.part" "events/$rastro_id.ended"
[ $rastro_status = 0 ] && grep -Eqz '^(exit=0|${NO_LAUNCHER})$' "$rastro_job/report"
`;
}

/** Defines one job for the array's script. `inherited` is what sbatch hands on, so only the rest is written down. */
export function jobScript(launch: Launch, folder: string, launcher: string, inherited: NodeJS.ProcessEnv): string {
  const report = `${folder}/report`;
  const made = [launch.own ?? launch.cwd, ...(launch.stdout ? [launch.stdout] : [])];
  const [variables, prefix] = environmentOf(launch, inherited);
  const streams = [
    launch.stdin && `<${quoted(launch.stdin)}`,
    launch.stdout && `>${quoted(launch.stdout)}`,
    launch.stderrToStdout && "2>&1",
  ].filter(Boolean);
  const plain = prefix.length > 0 ? words([...prefix, launch.file]) : `-a ${words([launch.argv0, launch.file])}`;
  return `rastro_made=(${words(made)})
rastro_own=${quoted(launch.own ?? folder)} rastro_out=${quoted(launch.stdout ?? `${folder}/stdout`)}
rastro_idle=${idleLimitMs(launch)} rastro_successes='${(launch.successCodes ?? [0]).join(" ")}'
rastro_run() {
${variables.join("\n")}
: "\${RASTRO_MEMORY_MB:=\${SLURM_MEM_PER_NODE:-\${SLURM_MEM_PER_CPU:+$((SLURM_MEM_PER_CPU * ${launch.resources.cpus}))}}}"
[ -z "$RASTRO_MEMORY_MB" ] || export RASTRO_MEMORY_MB APPTAINERENV_RASTRO_MEMORY_MB=$RASTRO_MEMORY_MB
[ -z "$CUDA_VISIBLE_DEVICES" ] || export APPTAINERENV_CUDA_VISIBLE_DEVICES=$CUDA_VISIBLE_DEVICES
if ${quoted(launcher)} true 2>/dev/null; then exec ${words([...prefix, launcher, "once", report, ...nativeWords(launch)])}; fi
printf ${NO_LAUNCHER} >${quoted(report)}
${launch.guarded?.length ? "exit 1" : `cd ${quoted(launch.cwd)} && exec ${plain} ${words(launch.args)} ${streams.join(" ")}`}
}
`;
}

/** Gives lines of shell, and a prefix for the command that sets the variables which a shell cannot. */
function environmentOf({ env }: Launch, inherited: NodeJS.ProcessEnv): [lines: string[], prefix: string[]] {
  const lines: string[] = [];
  const odd: string[] = [];
  for (const [name, value] of Object.entries({ OLDPWD: undefined, ...env })) {
    // The script has changed its folder, and a shell looks at the one in OLDPWD.
    const isFolder = name === "PWD" || name === "OLDPWD";
    // What the driver has and sbatch was not given belongs to the driver's own job.
    if (!isFolder && (value === inherited[name] || (value !== undefined && value === process.env[name]))) continue;
    const isPlain =
      /^[A-Za-z_]\w*$/.test(name) &&
      !/^(rastro_.*|E?UID|PPID|BASH.*|SHELLOPTS|RANDOM|SECONDS|GROUPS|LINENO)$/.test(name);
    if (isPlain) lines.push(value === undefined ? `unset ${name}` : `export ${name}=${quoted(value)}`);
    else if (value !== undefined) odd.push(`${name}=${value}`);
  }
  return [lines, odd.length > 0 ? ["/usr/bin/env", "--", ...odd] : []];
}

function words(texts: string[]): string {
  return texts.map(quoted).join(" ");
}

function quoted(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
