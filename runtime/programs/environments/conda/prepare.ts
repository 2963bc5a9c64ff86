import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { basename, delimiter, dirname, join } from "node:path";
import {
  type CondaContents,
  type CondaRecord,
  isDigest,
  recordedValue,
  withoutSecrets,
  withValues,
} from "../../../model/environments.ts";
import { InputError } from "../../../model/errors.ts";
import { credentialsIn, secretsOfVariables, withoutCredentials } from "../../../model/secrets.ts";
import { findTool } from "../../prepare/find-program.ts";
import { type Building, buildOnce, finishedBuilds, runTool, stemOf } from "../build-once.ts";
import type { PreparedEnvironment } from "../environment.ts";
import { activationFiles, contentsOf, digestOf } from "./contents.ts";
import { type CondaRequest, readRequest, variablesInFile } from "./request.ts";

const SHELLS_OWN = ["_", "SHLVL", "PWD", "OLDPWD"];

/** Finds the faults that need no build. Gives false if one is needed. */
export function isCondaReady(conda: string | string[], baseDir: string): boolean {
  const request = readRequest(conda, baseDir);
  if (request.kind === "existing" || finishedBuilds(stemOf("conda", request.content)).length > 0) return true;
  installer();
  return false;
}

export async function prepareConda(
  conda: string | string[],
  baseDir: string,
  building: Building,
): Promise<PreparedEnvironment> {
  const request = readRequest(conda, baseDir);
  const source = withoutCredentials([conda].flat().join(" "));
  if (request.kind === "existing") return activated(request.prefix, source, building);
  const what = `the conda environment of ${source}`;
  const build = (folder: string) => install(request, prefixIn(folder), what, building);
  const prefix = prefixIn(await buildOnce(stemOf("conda", request.content), what, build, building));
  const { secrets = [], ...prepared } = await activated(prefix, source, building);
  return { ...prepared, secrets: [...secrets, ...credentialsIn(JSON.stringify(request.content))] };
}

/** The environment with just the recorded packages, whatever its file or its channels say today. */
export async function restoreConda(
  record: CondaRecord,
  baseDir: string,
  building: Building,
): Promise<PreparedEnvironment> {
  const present = existsSync(join(record.prefix, "conda-meta")) ? contentsOf(record.prefix) : undefined;
  if (present && digestOf(present) === record.digest) return activated(record.prefix, record.source, building);
  const what = `the recorded conda environment of ${record.source}`;
  const wanted = withShellValues(withValues(record, [present?.variables, variablesInFile(record.source, baseDir)]));
  const isAsRecorded = Object.entries(record.variables).every(
    ([name, value]) => recordedValue(value) === recordedValue(wanted.variables[name]),
  );
  const stem = isAsRecorded ? stemToRestore(record) : stemOf("conda", digestOf(wanted));
  const build = (folder: string) => installExactly(wanted, folder, what, building);
  return activated(prefixIn(await buildOnce(stem, what, build, building)), record.source, building);
}

/** The user's shell gives the values of which there is still only a digest. */
function withShellValues(record: CondaRecord): CondaRecord {
  const variables = { ...record.variables };
  for (const [name, value] of Object.entries(variables))
    if (isDigest(value)) variables[name] = process.env[name] ?? value;
  const lacking = Object.keys(variables).filter((name) => isDigest(variables[name]));
  if (lacking.length === 0) return { ...record, variables };
  throw new InputError(
    `The conda environment of ${record.source} set variables whose values are not recorded. Set them in your shell: ${lacking.join(", ")}.`,
  );
}

/** Programs hold their prefix, so they get the recorded bytes only in the recorded place. It is used if it is free. */
function stemToRestore({ prefix, digest }: CondaRecord): string {
  const [, stem] = /\/(conda-\w+-)\d+\/env$/.exec(prefix) ?? [];
  return stem && finishedBuilds(stem).length === 0 ? stem : stemOf("conda", digest);
}

function prefixIn(folder: string): string {
  return join(folder, "env");
}

function installer(): string {
  const found = findTool("micromamba", "mamba", "conda") ?? (process.env.MAMBA_EXE || process.env.CONDA_EXE);
  if (found) return found;
  throw new InputError(
    "The option conda needs micromamba, mamba or conda, and none is on PATH. Install one, or load its module.",
  );
}

async function install(
  request: Exclude<CondaRequest, { kind: "existing" }>,
  prefix: string,
  what: string,
  { signal }: Building,
): Promise<void> {
  const tool = installer();
  const verb = request.kind === "environment file" && basename(tool) !== "micromamba" ? ["env", "create"] : ["create"];
  const wanted = request.kind === "packages" ? request.content : ["--file", request.path];
  const channels = request.kind === "environment file" ? [] : ["--channel", "conda-forge"];
  await runTool(`Could not build ${what}`, [tool, ...verb, "--quiet", "--prefix", prefix, ...channels, ...wanted], {
    cwd: dirname(request.kind === "packages" ? prefix : request.path),
    // Not every version of "env create" takes --yes.
    env: { CONDA_ALWAYS_YES: "true", MAMBA_ALWAYS_YES: "true" },
    cancelSignal: signal,
  });
}

async function installExactly(
  { packages, pip, variables }: CondaContents,
  folder: string,
  what: string,
  building: Building,
): Promise<void> {
  const prefix = prefixIn(folder);
  const [path, requirements] = [join(folder, "packages.txt"), join(folder, "requirements.txt")];
  writeFileSync(path, ["@EXPLICIT", ...packages, ""].join("\n"));
  await install({ kind: "list file", path, content: packages }, prefix, what, building);
  writeFileSync(join(prefix, "conda-meta/state"), JSON.stringify({ env_vars: variables }));
  if (pip.length === 0) return;
  writeFileSync(requirements, pip.join("\n"));
  const command = [
    join(prefix, "bin/python"),
    "-s",
    "-m",
    "pip",
    "install",
    "--no-deps",
    "--requirement",
    requirements,
  ];
  await runTool(`Could not build ${what}`, command, { cancelSignal: building.signal });
}

/** Activation runs once, here, so that a job needs no conda and no shell. */
async function activated(prefix: string, source: string, { signal }: Building): Promise<PreparedEnvironment> {
  const contents = contentsOf(prefix);
  const { scripts, settings } = activationFiles(prefix);
  const variables: Record<string, string> = Object.assign(
    // Packages in the user's home would else come before the environment's.
    { CONDA_PREFIX: prefix, PYTHONNOUSERSITE: "1" },
    ...settings.map((path) => JSON.parse(readFileSync(path, "utf8"))),
    contents.variables,
  );
  const inherited = process.env.PATH?.split(delimiter) ?? [];
  let folders = [join(prefix, "bin")];
  if (scripts.length > 0) {
    const shell = 'for rastro_script; do . "$rastro_script" >&2; done; "$0" -p "JSON.stringify(process.env)"';
    const printed = await runTool(`Could not activate ${prefix}`, ["bash", "-c", shell, process.execPath, ...scripts], {
      env: { ...variables, PATH: [...folders, ...inherited].join(delimiter) },
      cancelSignal: signal,
    });
    const { PATH = "", ...after }: Record<string, string> = JSON.parse(printed);
    folders = [...new Set([...PATH.split(delimiter).filter((each) => !inherited.includes(each)), ...folders])];
    for (const [name, value] of Object.entries(after)) {
      if (value !== process.env[name] && !SHELLS_OWN.includes(name)) variables[name] = value;
    }
  }
  const digest = digestOf(contents);
  return {
    choice: { kind: "conda", digest, folders, variables },
    record: withoutSecrets({ kind: "conda", source, digest, prefix, ...contents }),
    secrets: secretsOfVariables(variables),
  };
}
