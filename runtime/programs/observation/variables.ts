/**
 * To read a variable takes no system call, so the launcher cannot see it. A variable counts if a command or a script
 * names it, if it is known to steer a program that ran, as PYTHONPATH does, or if it points to a file that was read.
 */

import { isAbsolute } from "node:path";
import { realPath } from "../../disk/real-path.ts";
import { isInside } from "../../model/is-inside.ts";
import type { Observation } from "../../model/observations.ts";
import { digestOf } from "./answers.ts";
import type { Project } from "./project.ts";

export type Variables = Record<string, string | undefined>;

/** Each list counts for a task that met such a path. A name that ends in `*` stands for all that begin so. */
const STEERING: [path: RegExp, names: string][] = [
  [/^/, "LD_* LC_* LANG LANGUAGE TZ"],
  [/python/i, "PYTHONPATH PYTHONHOME PYTHONHASHSEED PYTHONUSERBASE PYTHONNOUSERSITE PYTHONOPTIMIZE PYTHONUTF8"],
  [/\/(R|Rscript|libR\.so)$/, "R_LIBS* R_HOME R_PROFILE* R_ENVIRON* R_DEFAULT_PACKAGES"],
  [/perl/, "PERL5LIB PERLLIB PERL5OPT PERL_HASH_SEED"],
  [/\/(java|libjvm\.so)$/, "CLASSPATH JAVA_HOME JAVA_TOOL_OPTIONS JDK_JAVA_OPTIONS _JAVA_OPTIONS"],
  [/\/node$/, "NODE_PATH NODE_OPTIONS"],
  [/ruby/, "RUBYLIB RUBYOPT GEM_HOME GEM_PATH"],
  [/julia/, "JULIA_LOAD_PATH JULIA_PROJECT JULIA_DEPOT_PATH"],
  [/awk$/, "AWKPATH"],
  [/\/bash$/, "BASH_ENV"],
];

/** These differ between two logins or two jobs, and name no input. `PATH` counts by the programs that it finds. */
const OF_THE_SESSION =
  /^(PATH|PWD|OLDPWD|SHLVL|_|TMPDIR|TE?MP|HOSTNAME|TERM|COLUMNS|LINES|DISPLAY|SSH_\w+|XDG_(RUNTIME|SESSION)\w+|SLURM_(?!ARRAY_TASK_ID)\w+|RASTRO_(CPUS|MEMORY_MB|SCRIPT_DIR))$/;
const NAMING =
  /\$(?!ENV\{)\{?[#!]?([A-Za-z_]\w*)|(?:env|environ|\bENV|\bENVIRON)(?:\.get)?(?:\.|[[({]\s*["']?|\s+)([A-Za-z_]\w*)|\b([A-Z][A-Z\d_]+)\b|["']([A-Z])["']/g;
const FROM_HOME = /(^|[\s"'=:])~\//;

/** In the shell's way, as `os.environ["name"]` and its like, or as any word in capitals. */
export function variablesNamedIn(text: string): string[] {
  const names = Array.from(text.matchAll(NAMING), (match) => match[1] ?? match[2] ?? match[3] ?? match[4]);
  return [...new Set(FROM_HOME.test(text) ? [...names, "HOME"] : names)];
}

/**
 * A compiled program shows no name such as `BLASTDB`, but it reads where that points. A folder that holds the project
 * or the user's home says nothing.
 */
export function variablesLeadingTo(files: string[], env: Variables, project: Project): string[] {
  if (files.length === 0) return [];
  const wide = [project.realFolder, realPath(env.HOME ?? "/")];
  const leads = (place: string): boolean =>
    !wide.some((folder) => isInside(place, folder)) &&
    files.some((file) => file.startsWith(place) && /^([/.]|$)/.test(file.slice(place.length)));
  const placesIn = (value = ""): string[] => value.split(":").filter(isAbsolute).map(realPath);
  return Object.keys(env).filter((name) => !OF_THE_SESSION.test(name) && placesIn(env[name]).some(leads));
}

export function variablesSteering(paths: string[], { HOME }: Variables): string[] {
  const names = STEERING.flatMap(([pattern, list]) =>
    paths.some((path) => pattern.test(path)) ? list.split(" ") : [],
  );
  return HOME && paths.some((path) => path.startsWith(`${HOME}/.`)) ? [...names, "HOME"] : names;
}

export function observeVariables(names: Iterable<string>, env: Variables, project: Project): Observation[] {
  return [...new Set(names)]
    .filter((name) => !OF_THE_SESSION.test(name))
    .map((name) => ({ kind: "variable", name, digest: digestVariable(name, env, project) }));
}

export function digestVariable(name: string, env: Variables, project: Project): string | null {
  const names = name.endsWith("*") ? Object.keys(env).filter((each) => each.startsWith(name.slice(0, -1))) : [name];
  const values = names.sort().flatMap((each) => {
    const value = env[each];
    return typeof value === "string" ? [[each, project.withoutPlace(value)]] : [];
  });
  return values.length === 0 ? null : digestOf(values);
}
