import { type FileUse, isFileUse, type Observation, type Software } from "../../model/observations.ts";
import { nameOf } from "./software.ts";

/** A file, program, variable or folder that differs between two executions of a step. `path` is from the later one. */
export type ChangedRead =
  | { kind: "software"; name: string; path: string; before: Software; after: Software }
  | { kind: "input" | "installed"; path: string; before?: string; after: string }
  | { kind: "variable" | "folder"; path: string };

/** Compares what two executions of a step observed. Both lists must spell the project's paths alike. */
export function changedReads(before: Iterable<Observation>, after: Iterable<Observation>): ChangedRead[] {
  const [then, now] = [index(before), index(after)];
  const contents = new Set([...then.values()].flatMap((forms) => [...forms.keys()]));
  const changes: ChangedRead[] = [];
  for (const [key, forms] of now) {
    const earlier = then.get(key);
    const [, fresh] = [...forms].find(([form]) => !earlier?.has(form)) ?? [];
    const [, old] = [...(earlier ?? [])].find(([form]) => !forms.has(form)) ?? [...(earlier ?? [])][0] ?? [];
    const change = fresh && changeOf(old, fresh, contents);
    if (change) changes.push(change);
  }
  // A new version of a package brings hundreds of changed files, which say no more than the version does.
  const told = changes.filter(({ kind }) => kind === "software");
  const paths = new Set(told.map(({ path }) => path));
  const upgraded = told.some((each) => each.kind === "software" && each.after.version !== each.before.version);
  return [
    ...told,
    ...changes.filter(
      ({ kind, path }) => kind !== "software" && !paths.has(path) && !(upgraded && kind === "installed"),
    ),
  ];
}

/** "bwa 0.7.17 → 0.7.18", or the two hashes where the versions do not tell. */
export function describeVersions({ before, after }: { before: Software; after: Software }): string {
  if (before.version !== after.version) return `version ${before.version ?? "unknown"} → ${after.version ?? "unknown"}`;
  return `its file changed (${before.contentId.slice(0, 10)} → ${after.contentId.slice(0, 10)})`;
}

function changeOf(old: Observation | undefined, fresh: Observation, contents: Set<string>): ChangedRead | undefined {
  if (isFileUse(fresh)) {
    // Which of a package's files are read depends on its caches. A file that has only moved is no change either.
    if (old === undefined && (fresh.installed || contents.has(fresh.contentId))) return undefined;
    const before = (old as FileUse | undefined)?.contentId;
    return { kind: fresh.installed ? "installed" : "input", path: fresh.path, before, after: fresh.contentId };
  }
  if (old?.kind === "software" && fresh.kind === "software")
    return { kind: "software", name: fresh.name, path: fresh.path, before: old, after: fresh };
  if (old !== undefined && fresh.kind === "variable") return { kind: "variable", path: fresh.name };
  return old !== undefined && fresh.kind === "listed" ? { kind: "folder", path: fresh.path } : undefined;
}

/** For each thing that was observed, its observations by their digests. */
function index(observations: Iterable<Observation>): Map<string, Map<string, Observation>> {
  const found = new Map<string, Map<string, Observation>>();
  const add = (key: string, form: string, each: Observation) =>
    found.set(key, (found.get(key) ?? new Map()).set(form, each));
  for (const each of observations) {
    if (isFileUse(each)) add(`file ${each.path}`, each.contentId, each);
    else if (each.kind === "software") add(nameOf(each), each.contentId, each);
    else if (each.kind === "variable") add(`variable ${each.name}`, String(each.digest), each);
    else if (each.kind === "listed") add(`folder ${each.path}`, each.digest, each);
  }
  return found;
}
