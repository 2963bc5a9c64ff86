import { preview } from "../../codec/json.ts";
import type { Action } from "../../dataset/plan.ts";
import { FileGroup } from "../../files/file-group.ts";
import type { Placement } from "../../files/publishing/layout.ts";
import type { Publication } from "../../files/publishing/publisher.ts";
import { InputError } from "../../model/errors.ts";
import type { ActionScope } from "./action-scope.ts";
import { ActionStopped } from "./action-state.ts";
import { allPartitions } from "./step-state.ts";

interface PlacedGroup {
  group: FileGroup;
  partition: number;
  ordinal: number;
}

export async function saveFiles({ path, signal }: Action & { kind: "saveFiles" }, scope: ActionScope): Promise<void> {
  const { step, scheduler, run } = scope;
  await scheduler.keep(step);
  if (run.preview !== undefined) return;
  const cancel = AbortSignal.any([signal, run.cancel]);
  await putGroups({ dir: path, flat: false, link: false, saved: true, signal: cancel }, scope);
}

export async function publishFiles(action: Action & { kind: "publish" }, scope: ActionScope): Promise<void> {
  const { step, scheduler, run } = scope;
  if (run.preview !== undefined) return scheduler.keep(step);
  const { path: dir, flat, link } = action;
  try {
    const whole = await scheduler.tryToKeep(step);
    if (whole || run.setting.keepGoing) await putGroups({ dir, flat, link, saved: false, signal: run.cancel }, scope);
    if (!whole) throw new ActionStopped();
  } catch (error) {
    (await run.publishing.open()).missed(dir);
    throw error;
  }
}

/** Writes the step's groups, and records the place of each copy. */
async function putGroups(publication: Omit<Publication, "step">, scope: ActionScope): Promise<void> {
  const { step, record, run } = scope;
  const groups = await groupsOf(scope);
  const publisher = await run.publishing.open();
  const placed = await publisher.publish(
    groups.map(({ group }) => group),
    { ...publication, step: step.record.name },
  );
  const copies = groups.map((): Placement[] => []);
  for (const file of placed) copies[file.index].push(file);
  for (const [at, { group, ...place }] of groups.entries()) {
    await run.recorder.saved({
      step: step.record.id,
      action: record.id,
      ...place,
      group: group.name,
      copies: copies[at],
    });
  }
}

async function groupsOf({ step, record, scheduler }: ActionScope): Promise<PlacedGroup[]> {
  const groups: PlacedGroup[] = [];
  for (const partition of allPartitions(step)) {
    let ordinal = 0;
    for await (const values of scheduler.values(step, partition)) {
      for (const group of values) {
        if (group instanceof FileGroup) groups.push({ group, partition, ordinal: ordinal++ });
        else throw new InputError(`${record.op} needs a dataset of file groups, and was given ${preview(group, 80)}.`);
      }
    }
  }
  return groups;
}
