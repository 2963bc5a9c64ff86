import { basename } from "node:path";
import { atMost } from "../../model/first-few.ts";
import { getOrInsert, groupBy } from "../../model/maps.ts";
import type { InputFile, StepRecord } from "../../model/records.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import { runsProgram } from "../../provenance/step-summary.ts";
import { changedReads, describeVersions } from "../programs/changed-reads.ts";
import { byInput, type ProgramTask, programRecordsOf } from "../programs/program-records.ts";
import { brief, type Difference, sameButForPlace, withoutPlace, withParameters } from "./parameters.ts";

/** A step with the run that it belongs to. */
export interface Side {
  reader: RunReader;
  step: StepRecord;
}

const MAX_OF_A_KIND = 10;

/** What differs in the step itself, whatever its parents gave it. Each cause starts with its kind. */
export async function ownCauses(a: Side, b: Side, sameElements: boolean): Promise<string[]> {
  // A step that never started has no digests.
  if (a.step.digests.code === "" || b.step.digests.code === "") return [];
  const inScript = [...code(a, b), ...captured(a, b)];
  // A task's command follows from the step's code and values, so where those changed it is no cause of its own.
  const inTasks = (await programs(a, b, sameElements)).filter(
    ({ command }) => command === undefined || inScript.length === 0,
  );
  const differences = [...inScript, ...inTasks, ...inputs(a, b), ...regional(a, b)];
  if (differences.length === 0) differences.push(...options(a, b, sameElements));
  const causes = withParameters(differences, a.reader.run, b.reader.run, b.step);
  const [was, is] = [a, b].map(({ reader }) => reader.run.preview ?? "off");
  if (was !== is && b.step.parents.length === 0) causes.push(`parameter "--preview": ${was} → ${is}`);
  return [...new Set(causes)];
}

function code({ step: a, reader: runA }: Side, { step: b, reader: runB }: Side): Difference[] {
  if (a.op !== b.op) return [{ cause: `code: ${a.op} → ${b.op}` }];
  if (a.digests.code !== b.digests.code) return [{ cause: "code" }];
  // The digest of the code does not cover a command, so the first paragraph of the step's code is compared too.
  const [before, after] = [a, b].map((step) => step.code?.split("\n\n")[0] ?? "");
  const isCommand = runsProgram(a) && (a.op !== "runCommand" || /^["[]/.test(before));
  if (!isCommand || sameButForPlace([runA.run, before], [runB.run, after])) return [];
  const command = `${brief(before)} → ${brief(after)}`;
  return [{ cause: `code: the command ${command}`, evidence: [before, after], command }];
}

function captured(a: Side, b: Side): Difference[] {
  const unmatched = ({ step }: Side, { step: other }: Side) =>
    step.captured.filter(
      ({ name, digest }) => !other.captured.some((each) => each.name === name && each.digest === digest),
    );
  const earlier = unmatched(a, b);
  return unmatched(b, a).flatMap(({ name, preview: after }) => {
    // A variable that only one of the two uses comes with a change of code.
    const before = earlier.find((each) => each.name === name)?.preview;
    if (before === undefined) return [];
    if (before !== after && sameButForPlace([a.reader.run, before], [b.reader.run, after])) return [];
    const change = before === after ? `changed within ${after}` : `${before} → ${after}`;
    return [{ cause: `captured value "${name}": ${change}`, evidence: [before, after], variable: name }];
  });
}

function regional({ step: a }: Side, { step: b }: Side): Difference[] {
  return (["timeZone", "locale"] as const).flatMap((key) => {
    const [was, is] = [a.regional?.[key], b.regional?.[key]];
    return was && is && was !== is ? [{ cause: `${key === "locale" ? key : "time zone"}: ${was} → ${is}` }] : [];
  });
}

async function programs(a: Side, b: Side, sameElements: boolean): Promise<Difference[]> {
  if (!runsProgram(b.step)) return [];
  const [before, after] = await Promise.all([a, b].map(programsByGroup));
  const found = new Map<string, Difference>();
  const [first] = before.values();
  const compared = new Map<unknown, unknown>();
  for (const [group, { program: now }] of after) {
    const then = (before.get(group) ?? first)?.program;
    if (then === undefined) continue;
    const note = (kind: string, detail: string, evidence?: Difference["evidence"]): void => {
      const name = basename(now.command[0]);
      const command = kind === "command" ? evidence?.map(brief).join(" → ") : undefined;
      if (!found.has(`${name} ${kind}`))
        found.set(`${name} ${kind}`, { cause: `program ${name}: ${detail}`, evidence, command });
    };
    const hashes = `${then.contentId.slice(0, 10)} → ${now.contentId.slice(0, 10)}`;
    if (then.contentId !== now.contentId) note("file", `its file changed (${hashes})`);
    else if (then.scriptsDigest !== now.scriptsDigest) note("scripts", "another file in scriptDir changed");
    // Tasks share a long list of dependencies.
    const known = compared.has(now.dependencies) && compared.get(now.dependencies) === then.dependencies;
    compared.set(now.dependencies, then.dependencies);
    for (const { path } of known ? [] : changedInputs([a, then.dependencies], [b, now.dependencies])) {
      note(path, `${path}, which it depends on, changed`);
    }
    if (!before.has(group)) continue;
    for (const [kind, x, y] of [
      ["command", then.command.join(" "), now.command.join(" ")],
      ["environment", JSON.stringify(then.env), JSON.stringify(now.env)],
    ]) {
      if (!sameButForPlace([a.reader.run, x], [b.reader.run, y]))
        note(kind, `${kind} ${brief(x)} → ${brief(y)}`, [x, y]);
    }
  }
  const reads = await observedChanges([a, before], [b, after], sameElements);
  // A change that was found in the tasks' records is not listed twice. A known version replaces the line with hashes.
  const versions = reads.filter(({ cause }) => /^program .*: version /.test(cause));
  for (const { subject } of versions) found.delete(`${subject} file`);
  const told = [...found.keys()];
  const rest = reads.filter(
    ({ subject }) => !told.some((key) => key === `${subject} file` || key.endsWith(` ${subject}`)),
  );
  return atMost([...found.values(), ...rest], MAX_OF_A_KIND, (more) => ({
    cause: `program: ${more} more differences`,
  }));
}

type TasksOf = [Side, Map<string, ProgramTask>];

/** A file that only a new group's task read is no change of the step. */
async function observedChanges(
  [a, before]: TasksOf,
  [b, after]: TasksOf,
  sameElements: boolean,
): Promise<(Difference & { subject: string })[]> {
  const observed = (side: Side, tasks: Iterable<ProgramTask>) => programRecordsOf(side.reader).observedBy([...tasks]);
  const comparable = [...after].flatMap(([group, task]) => (before.get(group)?.program.observed ? [task] : []));
  const ofOldGroups = new Set([...(await observed(b, comparable))].map((each) => "path" in each && each.path));
  const changes = changedReads(await observed(a, before.values()), await observed(b, after.values()));
  return changes.flatMap((change) => {
    if (change.kind === "software")
      return { subject: change.name, cause: `program ${change.name}: ${describeVersions(change)}` };
    const subject = change.path;
    if (change.kind === "installed") return { subject, cause: `program file ${subject}: changed` };
    if (change.kind === "input") {
      if (change.before === undefined && !ofOldGroups.has(subject)) return [];
      return { subject, cause: `input ${subject}: ${change.before === undefined ? "added" : "changed"}` };
    }
    // These often differ to no effect.
    return sameElements ? [] : { subject, cause: `input ${change.kind} ${subject}: changed` };
  });
}

/** Groups of one name are told apart by their order. */
async function programsByGroup({ reader, step }: Side): Promise<Map<string, ProgramTask>> {
  const tasks = (await programRecordsOf(reader).tasks(reader, step)).toSorted(byInput);
  const seen = new Map<string | undefined, Set<string | undefined>>();
  const found = new Map<string, ProgramTask>();
  for (const task of tasks) {
    const { group, input } = task;
    const inputs = getOrInsert(seen, group, () => new Set()).add(input);
    found.set(`${inputs.size} ${group}`, task);
  }
  return found;
}

function inputs(a: Side, b: Side): Difference[] {
  const changes = changedInputs([a, a.step.inputs], [b, b.step.inputs]);
  const [before, after] = [a, b].map(({ step }) => (step.inputs ?? []).map(({ path }) => path).join("\n"));
  const found = changes.map(
    ({ path, change }): Difference => ({ cause: `input ${path}: ${change}`, evidence: [before, after] }),
  );
  return atMost(found, MAX_OF_A_KIND, (more) => ({ cause: `input files: ${more} more differ` }));
}

/** Files pair up by their path in the project and, where the paths differ, by their content or their name. */
function changedInputs(...sides: [Side, InputFile[] | undefined][]): { path: string; change: string }[] {
  let [before, after] = sides.map(([{ reader }, files = []]) =>
    files.map(({ path, contentId }) => ({ path: withoutPlace(reader.run, path), contentId })),
  );
  const changes: { path: string; change: string }[] = [];
  const keys: ((file: (typeof before)[number]) => string)[] = [
    ({ path }) => path,
    ({ contentId }) => contentId,
    ({ path }) => basename(path),
  ];
  for (const keyOf of keys) {
    const waiting = groupBy(before, keyOf);
    after = after.filter((file) => {
      const other = waiting.get(keyOf(file))?.shift();
      if (other && other.contentId !== file.contentId) changes.push({ path: file.path, change: "changed" });
      return other === undefined;
    });
    before = [...waiting.values()].flat();
  }
  return [
    ...changes,
    ...after.map(({ path }) => ({ path, change: "added" })),
    ...before.map(({ path }) => ({ path, change: "removed" })),
  ];
}

/** Changes that only the digests show. A source's digest also covers its partitions, so equal elements overrule it. */
function options(a: Side, b: Side, sameElements: boolean): Difference[] {
  const [x, y] = [a.step, b.step];
  const differ = x.digests.options !== y.digests.options && a.reader.run.preview === b.reader.run.preview;
  if (differ && y.op === "pipe") return [{ cause: `program ${y.code?.split("\n")[0]}: its file changed` }];
  if (differ && y.parents.length === 0) {
    if (sameElements) return [];
    if (y.origin) return [{ cause: `input from run ${x.origin?.runId} → ${y.origin.runId}` }];
    if (y.op === "parallelize") return [{ cause: "input values that the script gave", given: true }];
    if (y.op === "fileGroup") return [{ cause: "input file groups: their names, extra info or order" }];
  }
  if (y.op === "wholeTextFiles" && !differ && !sameElements) return [{ cause: "input files: their paths" }];
  const moved = x.captured.some((value, at) => value.digest !== y.captured[at]?.digest) || x.code !== y.code;
  const changed = differ || (x.digests.captured !== y.digests.captured && !(moved && sameElements));
  return changed ? [{ cause: "code: the step's options or schema" }] : [];
}
