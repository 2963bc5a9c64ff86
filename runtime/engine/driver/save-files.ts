import { preview } from "../../codec/json.ts";
import type { Action } from "../../dataset/plan.ts";
import { FileGroup } from "../../files/file-group.ts";
import type { Publishing } from "../../files/publishing/publishing.ts";
import { InputError } from "../../model/errors.ts";
import { ActionStopped } from "./action-state.ts";
import type { ActionScope } from "./actions.ts";
import type { Run } from "./run.ts";
import { allPartitions } from "./step-state.ts";

export const publishings: WeakMap<Run, Publishing> = new WeakMap();

export async function saveFiles({ path, signal }: Action & { kind: "saveFiles" }, scope: ActionScope): Promise<void> {
  const { step, scheduler, run } = scope;
  await scheduler.keep(step);
  if (run.preview !== undefined) return;
  const { saveGroups } = await import("../../files/save-groups.ts");
  const groups = await groupsOf(scope);
  const saved = await saveGroups(groups, path, AbortSignal.any([signal, run.cancel]), run.contents.stamps);
  const moved = saved.filter(({ insteadOf }) => insteadOf !== undefined);
  if (moved.length === 0) return;
  const [{ folder, insteadOf }] = moved;
  const others = moved.length > 1 ? ` ${moved.length - 1} more of the groups got a number in the same way.` : "";
  run.ledger.notice(
    `${insteadOf} holds other files, so this run's are in ${folder}.${others} ` +
      "saveFilesAt never overwrites; publishAt keeps a folder up to date.",
  );
}

export async function publishFiles(action: Action & { kind: "publish" }, scope: ActionScope): Promise<void> {
  const { step, scheduler, run, inputs } = scope;
  if (run.preview !== undefined) return scheduler.keep(step);
  const { path: dir, flat, link } = action;
  const publisher = await (publishings.get(run) as Publishing).open();
  try {
    const whole = await scheduler.attempt(step);
    if (!whole && !run.setting.keepGoing) throw new ActionStopped();
    const publication = { dir, flat, link, step: step.record.name, whole, inputs, signal: run.cancel };
    await publisher.publish(await groupsOf(scope), publication);
    if (!whole) throw new ActionStopped();
  } catch (error) {
    publisher.missed(dir);
    throw error;
  }
}

async function groupsOf({ step, record, scheduler }: ActionScope): Promise<FileGroup[]> {
  const groups: FileGroup[] = [];
  for (const partition of allPartitions(step)) {
    for await (const values of scheduler.values(step, partition)) {
      for (const value of values) {
        if (value instanceof FileGroup) groups.push(value);
        else throw new InputError(`${record.op} needs a dataset of file groups, and was given ${preview(value, 80)}.`);
      }
    }
  }
  return groups;
}
