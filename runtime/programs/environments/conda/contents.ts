import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { globSync } from "tinyglobby";
import type { CondaContents } from "../../../model/environments.ts";
import { withoutCredentials } from "../../../model/secrets.ts";
import { sha256Hex } from "../../../model/sha256-hex.ts";

/** What an environment holds now, by its own metadata. */
export function contentsOf(prefix: string): CondaContents {
  const meta = join(prefix, "conda-meta");
  const packages = readdirSync(meta)
    .filter((name) => name.endsWith(".json"))
    .sort()
    .map((name) => {
      const { url, md5 } = readJson<{ url?: string; md5?: string }>(join(meta, name));
      return withoutCredentials(url ?? name.slice(0, -".json".length)) + (md5 ? `#${md5}` : "");
    });
  const state = join(meta, "state");
  const variables = existsSync(state) ? readJson<{ env_vars?: Record<string, string> }>(state).env_vars : undefined;
  const texts = Object.values(activationFiles(prefix))
    .flat()
    .map((path) => readFileSync(path, "utf8").replaceAll(prefix, ""));
  return { packages, pip: pipPackages(prefix), variables: variables ?? {}, activation: sha256(texts) };
}

/** The scripts that activation runs, and the JSON files of variables that it sets. */
export function activationFiles(prefix: string): { scripts: string[]; settings: string[] } {
  const find = (pattern: string) => globSync(pattern, { cwd: join(prefix, "etc/conda"), absolute: true }).sort();
  return { scripts: find("activate.d/*.sh"), settings: find("env_vars.d/*.json") };
}

/** A package is known by its file's name and checksum, so that a mirror gives the same digest. */
export function digestOf({ packages, pip, variables, activation }: CondaContents): string {
  const names = packages.map((url) => url.slice(url.lastIndexOf("/") + 1));
  return sha256([names, pip, Object.entries(variables).sort(), activation]);
}

function sha256(value: unknown): string {
  return `sha256:${sha256Hex(JSON.stringify(value))}`;
}

function pipPackages(prefix: string): string[] {
  const pattern = "lib/python[0-9].[0-9]*/site-packages/*.dist-info/INSTALLER";
  const folders = globSync(pattern, { cwd: prefix, absolute: true })
    .filter((path) => /^(pip|uv)\b/.test(readFileSync(path, "utf8")))
    .map((path) => dirname(path));
  return [...new Set(folders.flatMap(requirementOf))].sort();
}

/** As `pip freeze` writes it. */
function requirementOf(folder: string): string[] {
  const metadata = readFileSync(join(folder, "METADATA"), "utf8");
  const [name, version] = ["Name", "Version"].map((key) => new RegExp(`^${key}: (\\S+)`, "m").exec(metadata)?.[1]);
  const direct = join(folder, "direct_url.json");
  if (!existsSync(direct)) return [`${name}==${version}`];
  const { url, vcs_info } = readJson<{ url: string; vcs_info?: { vcs: string; commit_id: string } }>(direct);
  // Some conda packages were made with pip, from a folder of the machine that built them.
  if (/^file:.*\/(conda-bld|feedstock_root|bld)\//.test(url)) return [];
  const address = withoutCredentials(url);
  return [`${name} @ ${vcs_info ? `${vcs_info.vcs}+${address}@${vcs_info.commit_id}` : address}`];
}

function readJson<Value>(path: string): Value {
  return JSON.parse(readFileSync(path, "utf8"));
}
