import { basename } from "node:path";
import { sum } from "../../codec/assemble.ts";
import { shred } from "../../codec/shred.ts";
import { decodeValue } from "../../codec/single-value.ts";
import type { Action, Summary } from "../../dataset/plan.ts";
import type { FileGroup } from "../../files/file-group.ts";
import { destinationOf } from "../../files/publishing/confinement.ts";
import { InputError } from "../../model/errors.ts";
import { copyOf } from "../copies.ts";
import { drawPlaces, seededRandom } from "../random.ts";
import { summarizer } from "../summaries.ts";
import type { ActionScope } from "./action-scope.ts";
import { checkPinned } from "./prepare-step.ts";
import type { Run } from "./run.ts";
import { publishFiles, saveFiles } from "./save-files.ts";
import { checkDestination, saveLines } from "./save-lines.ts";
import { SavedContent } from "./saved-content.ts";
import { allPartitions, countsOf } from "./step-state.ts";

const actionsUnderWay = new WeakMap<Run, number>();

export async function performAction(action: Action, scope: ActionScope): Promise<unknown> {
  const { run } = scope;
  const count = (change: number): number =>
    actionsUnderWay.set(run, (actionsUnderWay.get(run) ?? 0) + change).get(run) ?? 0;
  count(1);
  try {
    return await perform("path" in action ? withDestination(action, run) : action, scope);
  } finally {
    // No reader is left, and a later one has the repository.
    if (count(-1) === 0) run.contents.dropPlain();
  }
}

function withDestination<Save extends { path: string }>(action: Save, { recorder }: Run): Save {
  const path = destinationOf(action.path);
  if (path !== action.path) recorder.notice(`What the workflow saves at ${action.path} goes to ${path} instead.`);
  return { ...action, path };
}

async function perform(action: Action, scope: ActionScope): Promise<unknown> {
  const { step, scheduler } = scope;
  switch (action.kind) {
    case "count":
      await scheduler.keep(step);
      return sum(countsOf(step));
    case "collect":
      await scheduler.keep(step);
      return handOver(await gather(allPartitions(step), Infinity, scope), scope);
    case "take":
      return handOver(await take(action.count, scope), scope);
    case "takeSample":
      return handOver(await takeSample(action, scope), scope);
    case "summarize":
      return handOver(await summarize(action.summary, scope), scope);
    case "saveFiles":
      return saveFiles(action, scope);
    case "publish":
      return publishFiles(action, scope);
    default:
      return saveText(action, scope);
  }
}

async function gather(partitions: number[], limit: number, { step, scheduler }: ActionScope): Promise<unknown[]> {
  const all: unknown[] = [];
  for (const partition of partitions) {
    for await (const values of scheduler.values(step, partition)) {
      for (const value of values) if (all.push(value) >= limit) return all;
    }
  }
  return all;
}

/** Computes partitions from the first on, four times as many each round, until there are enough elements. */
async function take(count: number, scope: ActionScope): Promise<unknown[]> {
  if (count === 0) return [];
  const all = allPartitions(scope.step);
  for (let size = 1; ; size *= 4) {
    const partitions = all.slice(0, size);
    await scope.scheduler.keep(scope.step, partitions);
    if (size >= all.length || sum(countsOf(scope.step).slice(0, size)) >= count)
      return gather(partitions, count, scope);
  }
}

async function takeSample(
  { withReplacement, count, seed }: Action & { kind: "takeSample" },
  { step, scheduler, run }: ActionScope,
): Promise<unknown[]> {
  await scheduler.keep(step);
  const places = drawPlaces(sum(countsOf(step)), count, withReplacement, seededRandom(seed, 0));
  const chosen = new Map<number, unknown>(places.map((place) => [place, undefined]));
  let place = 0;
  for (const partition of allPartitions(step)) {
    for await (const values of scheduler.values(step, partition)) {
      for (const value of values) if (chosen.has(place++)) chosen.set(place - 1, value);
    }
  }
  return places.map((each) => copyOf(chosen.get(each), run.contents));
}

async function summarize(summary: Summary, { step, record, scheduler, run, ...scope }: ActionScope): Promise<unknown> {
  if (scope.summary === undefined) throw new Error("An action's functions were not captured.");
  const { work, shipped, copiesInputs } = scope.summary;
  await run.contents.keep(shipped.groups);
  checkPinned(shipped, `${record.op} on "${step.record.name}"`, run);
  record.code = shipped.code || undefined;
  const ordered = shipped.pinned !== undefined;
  const beside = { ...step, work, shipped, copiesInputs, ordered, record: { ...step.record, site: record.site } };
  const { sinks } = await scheduler.compute(step, {
    kind: "summary",
    step: beside,
    adder: { step: step.record.id, phase: "action", nth: record.id },
  });
  const merging = await summarizer(summary, run.contents);
  for (const { result } of sinks) if (result) await merging.merge(decodeValue(result, run.contents));
  const merged = merging.result();
  if (merged === undefined) throw new InputError(`${record.op} needs an element, and the step has none.`);
  return merged.value;
}

/** Lets the script read the file groups in a result after the run's workspace is gone. */
async function handOver(result: unknown, { step, run }: ActionScope): Promise<unknown> {
  if (!step.holdsFiles && Array.isArray(result) && result.length > 1000) return result;
  const groups: FileGroup[] = [];
  shred([result], groups);
  await run.contents.keep(groups);
  await run.contents.detach(groups);
  return result;
}

async function saveText(
  action: Action & { kind: "saveText" | "saveCsv" | "saveParquet" },
  scope: ActionScope,
): Promise<void> {
  const { step, record, scheduler, run } = scope;
  await checkDestination(action.path, scope.inputs);
  await scheduler.keep(step);
  if (run.preview !== undefined) return;
  // The files of `mapFiles` are known only now.
  await checkDestination(action.path, new Set(run.contents.originals().map(({ path }) => path)));
  const content = new SavedContent(scope);
  const { tables } = await run.publishing.open();
  const from = { step: step.record.id, action: record.id, folder: basename(action.path) };
  await saveLines(action.path, await content.of(action), tables, (file) =>
    run.recorder.saved({ ...file, ...from, secret: content.secret }),
  );
  for (const notice of content.notices(action.path)) run.recorder.notice(notice);
}
