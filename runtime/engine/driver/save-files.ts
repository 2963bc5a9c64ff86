import { join } from "node:path";
import { preview } from "../../codec/json.ts";
import type { Action } from "../../dataset/plan.ts";
import { describeGroup, FileGroup } from "../../files/file-group.ts";
import { InputError } from "../../model/errors.ts";
import type { FileEntry } from "../../model/file-entry.ts";
import { ActionStopped } from "./action-state.ts";
import type { ActionScope } from "./actions.ts";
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
  const { saveGroups } = await import("../../files/save-groups.ts");
  const groups = await groupsOf(scope);
  const cancel = AbortSignal.any([signal, run.cancel]);
  const saved = await saveGroups(
    groups.map(({ group }) => group),
    path,
    cancel,
    run.contents.stamps,
  );
  for (const [at, { folder }] of saved.entries()) {
    for (const entry of describeGroup(groups[at].group).entries)
      await noteCopy(join(folder, entry.path), entry, groups[at], scope);
  }
  const moved = saved.filter(({ insteadOf }) => insteadOf !== undefined);
  if (moved.length === 0) return;
  const [{ folder, insteadOf }] = moved;
  const others = moved.length > 1 ? ` ${moved.length - 1} more of the groups got a number in the same way.` : "";
  run.recorder.notice(
    `${insteadOf} holds other files, so this run's are in ${folder}.${others} ` +
      "saveFilesAt never overwrites; publishAt keeps a folder up to date.",
  );
}

export async function publishFiles(action: Action & { kind: "publish" }, scope: ActionScope): Promise<void> {
  const { step, scheduler, run, inputs } = scope;
  if (run.preview !== undefined) return scheduler.keep(step);
  const { path: dir, flat, link } = action;
  const publisher = await run.publishing.open();
  try {
    const whole = await scheduler.attempt(step);
    if (!whole && !run.setting.keepGoing) throw new ActionStopped();
    const publication = { dir, flat, link, step: step.record.name, whole, inputs, signal: run.cancel };
    const groups = await groupsOf(scope);
    const placed = await publisher.publish(
      groups.map(({ group }) => group),
      publication,
    );
    for (const { path, entry, index } of placed) await noteCopy(path, entry, groups[index], scope);
    if (!whole) throw new ActionStopped();
  } catch (error) {
    publisher.missed(dir);
    throw error;
  }
}

function noteCopy(
  path: string,
  copyOf: FileEntry,
  from: PlacedGroup,
  { step, record, run }: ActionScope,
): Promise<void> {
  const { group, partition, ordinal } = from;
  return run.recorder.saved({
    step: step.record.id,
    action: record.id,
    partition,
    ordinal,
    path,
    group: group.name,
    copyOf,
  });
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
