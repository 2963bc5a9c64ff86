import { realpathSync } from "node:fs";
import { dirname, join, normalize, resolve } from "node:path";
import { execa } from "execa";
import { InputError } from "../../../model/errors.ts";
import { isInside } from "../../../model/is-inside.ts";
import type { InputFile, ProgramRecord } from "../../../model/records.ts";
import { describeFile, statIfAny } from "../../file-facts.ts";
import type { Launch } from "../../launchers/launcher.ts";
import { environmentsFolder } from "../build-once.ts";

export interface ContainerChoice {
  kind: "container";
  digest: string;
  image: string;
  /** The start of a command that runs a program of the image. */
  exec: string[];
  /** The workflow's folder, which all jobs may read. */
  baseDir: string;
}

/** What an environment needs to know of a job, to give it its variables and the folders that it may read. */
export interface WrappedJob {
  facts: Pick<ProgramRecord, "command" | "env">;
  options: { dependsOn?: string[] };
  scriptDir: string | undefined;
}

/** A path under these means the image's file, unless `dependsOn` names it. */
const OF_THE_IMAGE = /^\/(bin|dev|etc|lib\w*|opt|proc|run|sbin|sys|usr|var)(\/|$)|^\/(tmp)?$/;
const ABSOLUTE_PATH = /(?<![\w.~$}/-])(?:-\w)?(\/[^\s'"`:;,|&<>()*?[{$]+)/g;

const NOT_FOUND = 3;
const SEARCH = `command -v "$1" >/dev/null || exit ${NOT_FOUND}`;

const searched = new Map<string, Promise<void>>();

/** The file that holds an installed program is the image. */
export async function locateInImage(
  choice: ContainerChoice,
  name: string,
  path: string | undefined,
): Promise<InputFile> {
  if (name.startsWith("/") && isOnMachine(name)) return describeFile(name);
  const key = JSON.stringify([choice.digest, name, path]);
  const search = searched.get(key) ?? searchImage(choice, name, path);
  searched.set(key, search);
  await search;
  return describeFile(choice.image, join(environmentsFolder(), "stamps"));
}

/** Any other failure shows when the job runs. */
async function searchImage({ exec, image }: ContainerChoice, name: string, path: string | undefined): Promise<void> {
  const args = [...exec.slice(1), "--pwd", "/", image, "/bin/sh", "-c", SEARCH, "sh", name];
  const { exitCode } = await execa(exec[0], args, { env: { APPTAINERENV_PATH: path }, stdio: "ignore", reject: false });
  if (exitCode === NOT_FOUND) throw new InputError(`The program "${name}" was not found in the image ${image}.`);
}

function isOnMachine(path: string): boolean {
  return !OF_THE_IMAGE.test(normalize(path)) && statIfAny(path) !== undefined;
}

/** Of the machine's variables the program gets none, and of its files it can write just its own directory. */
export function inContainer({ exec, image, baseDir }: ContainerChoice, launch: Launch, job: WrappedJob): Launch {
  const handed = ["RASTRO_SCRIPT_DIR", "RASTRO_CPUS", "RASTRO_MEMORY_MB", ...Object.keys(job.facts.env)];
  const env = {
    ...launch.env,
    ...Object.fromEntries(Object.keys(job.facts.env).map((name) => [name, process.env[name]])),
  };
  for (const name of handed) env[`APPTAINERENV_${name}`] = launch.env[name];
  const mounts = [...readableFolders(baseDir, job).map((folder) => mount(folder, ",ro")), mount(launch.cwd, "")];
  const gpus = launch.slurm?.gpus ? ["--nv"] : [];
  const program = launch.file === image ? job.facts.command[0] : launch.file;
  const args = [...exec.slice(1), ...gpus, ...mounts.flat(), "--pwd", launch.cwd, image, program, ...launch.args];
  return { ...launch, file: exec[0], argv0: exec[0], args, env };
}

/** A file brings its folder, where its index lies. So does a prefix, such as /db/genome for genome.idx. */
function readableFolders(baseDir: string, { facts, options, scriptDir = baseDir }: WrappedJob): string[] {
  const always = [baseDir, scriptDir, ...(options.dependsOn ?? []).map((path) => resolve(baseDir, path))];
  const named = [...facts.command, ...Object.values(facts.env)]
    .flatMap((word) => [word, ...[...word.matchAll(ABSOLUTE_PATH)].map(([, path]) => path)])
    .filter((path) => path.startsWith("/") && !OF_THE_IMAGE.test(normalize(path)));
  const wanted = [...always, ...named].flatMap((path) => {
    const stats = statIfAny(path);
    const places = stats ? [normalize(path), realpathSync(path)] : [normalize(path)];
    if (stats?.isDirectory()) return places;
    return places.map((place) => (OF_THE_IMAGE.test(dirname(place)) ? place : dirname(place))).filter(statIfAny);
  });
  const sorted = [...new Set(wanted)].filter((path) => path !== "/").sort();
  // A link that leads out of a folder has its target among them.
  return sorted.filter((path) => !sorted.some((other) => other !== path && isInside(other, path)));
}

/** Unlike --bind, this takes any character in a path. */
function mount(path: string, flags: string): string[] {
  const quoted = path.replaceAll('"', '""');
  return ["--mount", `type=bind,"source=${quoted}","destination=${quoted}"${flags}`];
}
