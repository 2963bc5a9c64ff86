import { preview } from "../../codec/json.ts";
import { decodeValue } from "../../codec/single-value.ts";
import type { MergeOperation } from "../../dataset/plan.ts";
import { FileGroup } from "../../files/file-group.ts";
import { InputError } from "../../model/errors.ts";
import { bucketOf, KeyIndex } from "../keys.ts";
import type { Feed } from "../stage.ts";
import type { Batch, Label, StepScope } from "../task/scope.ts";
import { readKept } from "./heads.ts";

type Parts = Extract<Feed, { kind: "concatenate" }>;

interface Member {
  group: FileGroup;
  partition: number;
  ordinal: number;
}

/**
 * Merges the groups that have one key, in the order in which the keys first come. A group is only a list of its files,
 * so each partition reads them all and keeps its own keys. A key that may have lost a member gives nothing.
 */
export async function* mergeGroups(operation: MergeOperation, feed: Parts, scope: StepScope): AsyncGenerator<Batch> {
  const keys = new KeyIndex();
  const members = await membersByKey(operation, feed, keys, scope);
  const incomplete = members && (scope.task.task.partial ? await lostKeys(operation, feed, keys) : new Set());
  if (members === undefined || incomplete === undefined) return scope.cutShort();
  for (const [slot, all] of members.entries()) {
    const key = keys.keys[slot];
    if (incomplete.has(slot) || bucketOf(key, operation.partitions) !== scope.partition) continue;
    try {
      const name = await nameOf(operation, key);
      const merged = await FileGroup.merge(
        all.map(({ group }) => group),
        { name },
      );
      const partitions = Int32Array.from(all, ({ partition }) => partition);
      const ordinals = Int32Array.from(all, ({ ordinal }) => ordinal);
      const counts = Int32Array.of(all.length);
      yield { values: [merged], edges: [{ kind: "listed", parent: 0, grouped: false, counts, partitions, ordinals }] };
    } catch (error) {
      scope.failOn(error, all[0].group, all[0].ordinal, { partition: all[0].partition });
    }
  }
}

/** By the key's slot. It gives nothing if a group has no key, since that one could belong to any. */
async function membersByKey(
  { by }: MergeOperation,
  { parts }: Parts,
  keys: KeyIndex,
  scope: StepScope,
): Promise<Member[][] | undefined> {
  const members: Member[][] = [];
  let keyless = false;
  for (const part of parts) {
    const { partition } = part;
    for await (const { values, first } of readKept(part, scope.task)) {
      for (const [at, group] of values.entries()) {
        if (scope.halted) return undefined;
        try {
          if (!(group instanceof FileGroup)) {
            throw new TypeError(`mergeGroups needs file groups, and was given ${preview(group, 80)}.`);
          }
          const slot = keys.slotOf(await keyOf(by, group));
          members[slot] ??= [];
          members[slot].push({ group, partition, ordinal: first + at });
        } catch (error) {
          // Every partition meets the same failure, and one tells of it.
          if (scope.partition > 0) return undefined;
          scope.failOn(error, group, first + at, { partition });
          keyless = true;
        }
      }
    }
  }
  return keyless ? undefined : members;
}

/** The slots of the keys of the groups that failures have taken, if all of those can be told. */
async function lostKeys({ by }: MergeOperation, { lost }: Parts, keys: KeyIndex): Promise<Set<number> | undefined> {
  if (lost === undefined) return undefined;
  const slots = new Set<number>();
  let looksAtFiles = false;
  // A lost group has no files to show, so a key that depends on them is unknown.
  const onlyLabel: ProxyHandler<Label> = {
    get(label, field) {
      looksAtFiles ||= field !== "name" && field !== "extraInfo";
      return Reflect.get(label, field);
    },
  };
  try {
    for (const bytes of lost)
      slots.add(keys.slotOf(await keyOf(by, new Proxy(decodeValue(bytes) as Label, onlyLabel))));
    return looksAtFiles ? undefined : slots;
  } catch {
    return undefined;
  }
}

async function keyOf(by: MergeOperation["by"], group: Label): Promise<unknown> {
  if (by === undefined) return "all";
  const { name, extraInfo } = group;
  const key = typeof by === "function" ? await by(group) : Object.hasOwn(extraInfo, by) ? extraInfo[by] : undefined;
  if (key !== undefined && key !== null && key !== "") return key;
  const what = typeof by === "function" ? "The function of mergeGroups gives" : `The field "${by}" has`;
  const fields = Object.keys(extraInfo).join(", ") || "nothing";
  throw new InputError(`${what} no value for the group "${name}". The group's extraInfo has: ${fields}.`);
}

async function nameOf({ name }: MergeOperation, key: unknown): Promise<string> {
  if (name === undefined) return textOf(key);
  const given = typeof name === "function" ? await name(key) : name;
  if (typeof given === "string") return given;
  throw new InputError(`The name function of mergeGroups must return a string, and gave ${preview(given, 80)}.`);
}

function textOf(key: unknown): string {
  if (key instanceof Date) return key.toISOString().replace("T00:00:00.000Z", "");
  return typeof key === "object" && key !== null ? Object.values(key).map(textOf).join(".") : String(key);
}
