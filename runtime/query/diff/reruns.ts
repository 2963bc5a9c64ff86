import { atMost, firstFew } from "../../model/first-few.ts";
import type { StepRecord, TaskRecord } from "../../model/records.ts";
import { ASKED_TO_RERUN, isNamedBy } from "../../model/step-names.ts";
import { CAPTURED_PART } from "../../programs/identity.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import { runsProgram } from "../../provenance/step-summary.ts";
import type { Readers } from "../readers.ts";
import type { Side } from "./causes.ts";
import { storedAlike } from "./elements.ts";
import { isFinished, RunPair, shownParents } from "./run-pair.ts";

export interface Rerun {
  stepId: number;
  step: string;
  reasons: string[];
  /** Set for a step that only brings in or passes on values, which every run does anew. */
  routine: boolean;
}

/** How many of a workflow's latest runs are looked at. */
const CANDIDATES = 20;
const MOST_REASONS = 10;
const MOST_GROUPS = 3;

/** Why each step that was not wholly reused ran again. It reads records only, never elements. */
export async function explainReruns(readers: Readers, run: string): Promise<Rerun[]> {
  const reader = await readers.run(run);
  let fitting: Promise<RunPair | undefined> | undefined;
  const pairOf = async (): Promise<RunPair | undefined> => {
    if (reader.run.resume) fitting ??= mostFitting(readers, reader);
    return fitting;
  };
  const reruns: Rerun[] = [];
  for (const step of reader.steps) {
    if (step.ignored || !(await didWork(reader, step))) continue;
    const tasks = await reader.store.tasks(step.runId, step.id);
    const told = reasonsOfTasks(tasks);
    const explained =
      told.length > 0
        ? { reasons: await withValues(told, step, pairOf), routine: false }
        : await fromRecords({ reader, step }, tasks, await pairOf());
    reruns.push({ stepId: step.id, step: step.name, ...explained });
  }
  return reruns;
}

/** A job knows its step's captured values only as one digest. The two runs' records say which of them changed, and how. */
async function withValues(
  reasons: string[],
  step: StepRecord,
  pairOf: () => Promise<RunPair | undefined>,
): Promise<string[]> {
  const vague = `${CAPTURED_PART} changed`;
  const causes = reasons.includes(vague) ? await (await pairOf())?.causes(step, false) : undefined;
  const values = causes?.filter((cause) => /^(captured value|parameter) /.test(cause)) ?? [];
  return reasons.flatMap((reason) => (reason === vague && values.length > 0 ? values : reason));
}

/** For a step over records, and for the programs of a run whose tasks have no reasons of their own. */
async function fromRecords(
  { reader, step }: Side,
  tasks: TaskRecord[],
  pair: RunPair | undefined,
): Promise<Pick<Rerun, "reasons" | "routine">> {
  const partitions = await reader.partitions(step.id);
  if (isNamedBy(reader.run.rerun, step)) return { reasons: [ASKED_TO_RERUN], routine: false };
  const uncached = partitions.find(({ notReusable }) => notReusable)?.notReusable;
  const never = step.notReusable ?? uncached ?? tasks.find(({ program }) => program?.notReusable)?.program?.notReusable;
  const reasons = [...(never ? [never] : []), ...(pair ? await against(pair, step) : [])];
  const none = reader.run.resume
    ? `there is no earlier run of "${reader.run.name}"`
    : "the run was started without --resume";
  if (reasons.length === 0) reasons.push(pair ? lastResort(pair, step) : none);
  const ranProgram = tasks.some(({ program }) => program !== undefined);
  const bringsIn = step.parents.length === 0 && step.notReusable !== undefined;
  const routine = step.status !== "failed" && !ranProgram && (bringsIn || uncached !== undefined);
  return { reasons, routine };
}

async function didWork(reader: RunReader, step: StepRecord): Promise<boolean> {
  const partitions = await reader.partitions(step.id);
  if (step.status === "failed" || partitions.some(({ reused, count }) => reused < count)) return true;
  return (
    !runsProgram(step) &&
    partitions.length > 0 &&
    partitions.every(({ count, reusedFrom }) => count === 0 && reusedFrom === undefined)
  );
}

/** The earlier run of the workflow with the most steps that are defined alike and the most inputs. Of equals, the latest. */
async function mostFitting(readers: Readers, reader: RunReader): Promise<RunPair | undefined> {
  const { name, startedAt } = reader.run;
  const earlier = (await readers.store.runs()).filter(
    (run) => run.name === name && run.provenance && run.startedAt < startedAt,
  );
  const traits = ({ steps }: RunReader): string[] =>
    steps.flatMap(({ digests, inputs = [] }) => [
      Object.values(digests).join(),
      inputs.map((file) => file.contentId).join(),
    ]);
  const own = new Set(traits(reader));
  let best: { reader: RunReader; score: number } | undefined;
  for (const { runId } of earlier.slice(0, CANDIDATES)) {
    const other = await readers.run(runId);
    const score = [...new Set(traits(other))].filter((trait) => own.has(trait)).length;
    if (best === undefined || score > best.score) best = { reader: other, score };
  }
  return best && new RunPair(best.reader, reader);
}

async function against(pair: RunPair, step: StepRecord): Promise<string[]> {
  const [a, b] = pair.sides(step);
  if (a === undefined) return [`added since run ${pair.before.run.runId}`];
  const differing = new Set<StepRecord>();
  for (const parent of shownParents(pair.after, step)) {
    if (await gaveOtherValues(...pair.sides(parent))) differing.add(parent);
  }
  return [
    ...(await pair.causes(step, await storedAlike(a, b))),
    ...pair.upstream(step, (parent) => differing.has(parent)),
    ...(await unfinished(a)),
  ];
}

/** Only the partitions that both runs finished are compared. */
async function gaveOtherValues(a: Side | undefined, b: Side): Promise<boolean> {
  if (a === undefined) return true;
  if (a.step.partitions > 0 && a.step.partitions !== b.step.partitions) return true;
  for (const { partition, complete, identity } of await b.reader.partitions(b.step.id)) {
    const then = await a.reader.partition(a.step.id, partition);
    if (complete && then?.complete && then.identity !== identity) return true;
  }
  return false;
}

async function unfinished({ reader, step }: Side): Promise<string[]> {
  if (await isFinished({ reader, step })) return [];
  const failed = (await reader.store.tasks(step.runId, step.id)).filter(({ status }) => status === "failed");
  if (failed.length === 0 && step.status !== "failed") return [`run ${step.runId} did not finish it`];
  const groups = [...new Set(failed.flatMap(({ group }) => group ?? []))];
  const shown = firstFew(groups, MOST_GROUPS);
  return [`it failed in run ${step.runId}${shown && `, on ${shown}`}`];
}

function lastResort(pair: RunPair, step: StepRecord): string {
  const { runId, repository } = pair.before.run;
  const earlier = pair.sides(step)[0]?.step;
  if (earlier?.notReusable) return `in run ${runId}, ${earlier.notReusable}`;
  if (earlier && earlier.partitions !== step.partitions)
    return `partitions: ${earlier.partitions} → ${step.partitions}`;
  const hidden = step.parents.map((id) => pair.after.step(id)).find(({ ignored }) => ignored);
  if (hidden) return "it reads an ignored step, whose values are not stored";
  if (repository === undefined && runsProgram(step)) return `run ${runId} kept no files, as version control was off`;
  return `run ${runId} has no partitions that fit`;
}

/** Why a step's tasks ran, the commonest reason first. A reason that holds for fewer than `all` groups names them. */
export function reasonsOfTasks(
  tasks: readonly Pick<TaskRecord, "group" | "reasons">[],
  all = new Set(tasks.map(({ group }) => group)).size,
): string[] {
  const groups = new Map<string, Set<string>>();
  for (const { group = "", reasons = [] } of tasks) {
    for (const reason of reasons) groups.set(reason, (groups.get(reason) ?? new Set()).add(group));
  }
  const sorted = [...groups].sort(([a, some], [b, others]) => others.size - some.size || a.localeCompare(b));
  const lines = sorted.map(([reason, some]) =>
    some.size === all ? reason : `${reason}, on ${firstFew([...some].sort(), MOST_GROUPS)}`,
  );
  return atMost(lines, MOST_REASONS, (rest) => `and ${rest} more reasons`);
}
