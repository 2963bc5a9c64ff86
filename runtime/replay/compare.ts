/** How a replay differs from the record: in its values, and in the programs that it ran. */

import { canonicalText } from "../codec/canonical.ts";
import { preview } from "../codec/json.ts";
import { shred } from "../codec/shred.ts";
import { MASK } from "../engine/secrets.ts";
import { describeGroup, FileGroup } from "../files/file-group.ts";
import type { FileEntry } from "../model/file-entry.ts";
import { firstFew } from "../model/first-few.ts";
import { located, type Observation } from "../model/observations.ts";
import type { ProgramRecord } from "../model/records.ts";
import { changedReads, describeVersions } from "../query/programs/changed-reads.ts";
import { programRecordsOf } from "../query/programs/program-records.ts";
import type { Selection } from "../query/readers.ts";
import type { Finding } from "./findings.ts";

/** Nothing when two values are the same. Otherwise a function that says how they differ, which costs more. */
export function compareValues(recorded: unknown, replayed: unknown): (() => Finding) | undefined {
  if (Object.is(recorded, replayed)) return undefined;
  const text = canonicalText(comparable(recorded));
  if (text === canonicalText(comparable(replayed))) return undefined;
  return () => {
    // The replayed value may hold the secret itself, so it is not shown.
    if (text.includes(MASK)) {
      return { kind: "unavailable", message: "The recorded value holds a masked secret, so it cannot be compared." };
    }
    const values = { recorded: shown(recorded), replayed: shown(replayed) };
    const files = differingFiles(recorded, replayed);
    if (files.length === 0) {
      return { kind: "value", message: `The value was ${values.recorded}, and is now ${values.replayed}.`, ...values };
    }
    const names = files.map(
      ({ path, recorded, replayed }) => path + (recorded ? (replayed ? "" : " (gone)") : " (new)"),
    );
    return { kind: "value", message: `These files differ: ${firstFew(names, 10)}.`, ...values, files };
  };
}

/** Leaves out what depends on where a step runs: an error's stack, and the bits of a mode that the umask sets. */
function comparable(value: unknown): unknown {
  if (Object.is(value, -0)) return ["-0"];
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof FileGroup) {
    const { name, extraInfo, entries } = describeGroup(value);
    return ["group", name, comparable(extraInfo), entries.map((entry) => [entry.path, versionOf(entry)])];
  }
  if (Array.isArray(value)) return ["list", Array.from(value, comparable)];
  if (value instanceof Map) return new Map([...value].map(([key, item]) => [comparable(key), comparable(item)]));
  if (value instanceof Set) return new Set([...value].map(comparable));
  const fields = (): unknown => Object.fromEntries(Object.entries(value).map(([key, item]) => [key, comparable(item)]));
  if (value instanceof Error) return ["error", value.name, value.message, fields()];
  return Object.prototype.toString.call(value) === "[object Object]" ? fields() : value;
}

function versionOf({ contentId, mode }: FileEntry): string {
  return `${contentId} ${mode & 0o100}`;
}

function shown(value: unknown): string {
  return preview(value instanceof FileGroup ? { name: value.name, extraInfo: value.extraInfo } : value);
}

function differingFiles(recorded: unknown, replayed: unknown): NonNullable<Finding["files"]> {
  const [before, after] = [recorded, replayed].map((value) => {
    const groups: FileGroup[] = [];
    shred([value], groups);
    return groups.map((group) => new Map(describeGroup(group).entries.map((entry) => [entry.path, entry])));
  });
  return before.slice(0, after.length).flatMap((old, at) =>
    [...new Set([...old.keys(), ...after[at].keys()])].sort().flatMap((path) => {
      const [was, is] = [old.get(path), after[at].get(path)];
      return was && is && versionOf(was) === versionOf(is)
        ? []
        : [{ path, recorded: was?.contentId, replayed: is?.contentId }];
    }),
  );
}

/** Finds what differs from the record among the programs that the replay ran, and among the files that they used. */
export async function changedPrograms({ reader, step }: Selection, ran: ProgramRecord[]): Promise<Finding[]> {
  if (ran.length === 0) return [];
  const records = programRecordsOf(reader);
  const tasks = await records.tasks(reader, step);
  const recorded = tasks.map(({ program }) => program);
  const filesOf = (program: ProgramRecord) => [program, ...(program.dependencies ?? [])];
  const before = new Map(recorded.flatMap(filesOf).map(({ path, contentId }) => [contentId, path]));
  const byPath = new Map([...before].map(([contentId, path]) => [path, contentId]));
  const changed = new Map<string, Finding>();
  const note = (path: string, message: string, recorded: string | undefined, replayed: string) =>
    changed.set(path, { kind: "program", message, files: [{ path, recorded, replayed }] });
  for (const program of ran) {
    for (const file of filesOf(program)) {
      const { path, contentId } = file;
      if (contentId === "" || before.has(contentId)) continue;
      const message = `${file === program ? `The program ${path}` : `${path}, on which the program depends,`} has changed since.`;
      note(path, message, byPath.get(path), contentId);
    }
  }
  const absolute = (each: Observation): Observation => located(each, reader.run);
  const observed = ran.flatMap(({ observations = [] }) => observations.map(absolute));
  const wasObserved = recorded.every((program) => program.observed);
  for (const change of changedReads([...(await records.observedBy(tasks))].map(absolute), observed)) {
    const { path } = change;
    if (change.kind === "software") {
      const what = change.after.role === "program" ? `The program ${path}` : `The package ${change.name}`;
      const how = change.before.version === change.after.version ? "" : `: ${describeVersions(change)}`;
      note(path, `${what} has changed since${how}.`, change.before.contentId, change.after.contentId);
    } else if ("after" in change && !changed.has(path) && (wasObserved || change.before !== undefined)) {
      const message = `${path}, which the program reads, ${change.before ? "has changed since" : "was not read then"}.`;
      note(path, message, change.before, change.after);
    }
  }
  const digests = new Set(recorded.map(({ scriptsDigest }) => scriptsDigest));
  const hasOtherScripts = ran.some(({ scriptsDigest }) => scriptsDigest && !digests.has(scriptsDigest));
  if (changed.size > 0 || reader.run.scripts || !hasOtherScripts) return [...changed.values()];
  // The run stored no scripts, so a change in a file that one of them reads shows only in the digest of their folder.
  return [
    { kind: "program", message: `The files of ${reader.run.scriptDir} have changed since, and were not stored.` },
  ];
}
