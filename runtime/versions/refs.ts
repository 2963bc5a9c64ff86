import { readdirSync, readFileSync } from "node:fs";
import { InputError } from "../model/errors.ts";
import { isObjectId } from "./read-object.ts";
import { scratchOf } from "./repository.ts";
import { ifPresent, writeWhole } from "./whole-file.ts";

export const RUN_REFS = "refs/heads/runs/";

export function refOfRun(runId: string): string {
  if (/^\w[\w-]*(\.[\w-]+)*$/.test(runId) && !runId.endsWith(".lock")) return RUN_REFS + runId;
  throw new InputError(`${JSON.stringify(runId)} is not a run id. "rastro runs" lists them.`);
}

export function scriptsRefOfRun(runId: string): string {
  return refOfRun(runId).replace(RUN_REFS, "refs/scripts/");
}

export function readRef(repository: string, ref: string): string | undefined {
  return readText(`${repository}/${ref}`) ?? packedRefs(repository).get(ref);
}

/** Every ref with its object. isomorphic-git skips what it cannot read, and garbage collection must not. */
export function allRefs(repository: string): Map<string, string> {
  const loose: [string, string][] = [];
  const walk = (folder: string) => {
    for (const child of ifPresent(() => readdirSync(`${repository}/${folder}`, { withFileTypes: true })) ?? []) {
      const ref = `${folder}/${child.name}`;
      if (child.isDirectory()) walk(ref);
      else if (!ref.endsWith(".lock")) {
        const text = readText(`${repository}/${ref}`);
        if (text !== undefined && !text.startsWith("ref:")) loose.push([ref, text]);
      }
    }
  };
  // `git pack-refs` moves refs from their files into the packed list, so the list is read last.
  walk("refs");
  const head = readText(`${repository}/HEAD`) ?? "";
  if (isObjectId(head)) loose.push(["HEAD", head]);
  return new Map([...packedRefs(repository), ...loose]);
}

export function headRef(repository: string): string | undefined {
  return /^ref: (.*)$/.exec(readText(`${repository}/HEAD`) ?? "")?.[1];
}

/** Makes a plain `git clone` check out this ref, unless the user has pointed HEAD at a branch of their own. */
export function offerHead(repository: string, ref: string): void {
  const current = headRef(repository);
  if (current === undefined || (!current.startsWith(RUN_REFS) && readRef(repository, current))) return;
  writeWhole(scratchOf(repository), `${repository}/HEAD`, `ref: ${ref}\n`);
}

function packedRefs(repository: string): Map<string, string> {
  const lines = (readText(`${repository}/packed-refs`) ?? "").match(/^[0-9a-f]{40} .*$/gm) ?? [];
  return new Map(lines.map((line) => [line.slice(41), line.slice(0, 40)]));
}

function readText(path: string): string | undefined {
  return ifPresent(() => readFileSync(path, "utf8").trim());
}
