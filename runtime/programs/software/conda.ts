import { existsSync } from "node:fs";
import { namesIn, readIfAny } from "../file-facts.ts";
import { foldersAbove, hasDigest, type Release } from "./metadata.ts";

interface CondaRecord {
  name: string;
  version: string;
  files?: string[];
  paths_data?: { paths?: { _path: string; sha256_in_prefix?: string }[] };
}

/** The conda package that installed a file. The address that it came from may hold a token, and is left out. */
export async function condaRelease(path: string): Promise<Release | undefined> {
  const prefix = [...foldersAbove(path)].find((folder) => existsSync(`${folder}/conda-meta`));
  if (prefix === undefined) return undefined;
  const file = path.slice(prefix.length + 1);
  for (const name of namesIn(`${prefix}/conda-meta`).filter((each) => each.endsWith(".json"))) {
    const bytes = readIfAny(`${prefix}/conda-meta/${name}`);
    if (!bytes.includes(JSON.stringify(file))) continue;
    const { name: owner, version, files, paths_data } = JSON.parse(bytes.toString()) as CondaRecord;
    const digest = paths_data?.paths?.find(({ _path }) => _path === file)?.sha256_in_prefix ?? "";
    if (files?.includes(file) && (await hasDigest(path, digest))) return { source: "conda", package: owner, version };
  }
  return undefined;
}
