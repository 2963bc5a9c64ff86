import type { StepRecord } from "../../model/records.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import type { Readers } from "../readers.ts";
import type { Side } from "./causes.ts";
import { storedAlike } from "./elements.ts";
import { isFinished, RunPair, shownParents } from "./run-pair.ts";

export interface Rerun {
  stepId: number;
  step: string;
  reasons: string[];
}

/** How many of a workflow's latest runs are looked at. */
const CANDIDATES = 20;

/** Why each step that was not wholly reused ran again. It reads records only, never elements. */
export async function explainReruns(readers: Readers, run: string): Promise<Rerun[]> {
  const reader = await readers.run(run);
  const pair = reader.run.resume ? await mostFitting(readers, reader) : undefined;
  const none = reader.run.resume
    ? `there is no earlier run of "${reader.run.name}"`
    : "the run was started without --resume";
  const reruns: Rerun[] = [];
  for (const step of reader.steps) {
    if (step.ignored || !(await didWork(reader, step))) continue;
    const tasks = await reader.store.tasks(step.runId, step.id);
    const never = step.notReusable ?? tasks.find(({ program }) => program?.notReusable)?.program?.notReusable;
    const reasons = [...(never ? [never] : []), ...(pair ? await against(pair, step) : [])];
    if (reasons.length === 0) reasons.push(pair ? lastResort(pair, step) : none);
    reruns.push({ stepId: step.id, step: step.name, reasons });
  }
  return reruns;
}

async function didWork(reader: RunReader, step: StepRecord): Promise<boolean> {
  const partitions = await reader.partitions(step.id);
  if (step.status === "failed" || partitions.some(({ reused, count }) => reused < count)) return true;
  return partitions.length > 0 && partitions.every(({ count, reusedFrom }) => count === 0 && reusedFrom === undefined);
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

/** A partition that the earlier run did not finish says nothing. */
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
  const shown = groups.slice(0, 3).join(", ") + (groups.length > 3 ? ` and ${groups.length - 3} more` : "");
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
  if (repository === undefined) return `run ${runId} kept no files, as version control was off`;
  return `run ${runId} left no work that fits, or its files are gone`;
}
