import { preview } from "../../codec/json.ts";
import { decodeValue } from "../../codec/single-value.ts";
import type { MergeOperation } from "../../dataset/plan.ts";
import { FileGroup } from "../../files/file-group.ts";
import { InputError } from "../../model/errors.ts";
import { bucketOf, KeyIndex } from "../keys.ts";
import { dateText, likenessOf, spelt } from "../lookalike-keys.ts";
import type { Feed } from "../stage.ts";
import { type Batch, type Label, readKept, type StepScope } from "../task/scope.ts";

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
  const incomplete = members && (scope.task.partial ? await lostKeys(operation, feed, keys) : new Set());
  if (members === undefined || incomplete === undefined) return scope.cutShort();
  const doubtful = refuseLookalikes(keys.keys, members, scope);
  for (const [slot, all] of members.entries()) {
    const key = keys.keys[slot];
    if (scope.halted && doubtful.size > 0) return scope.cutShort();
    if (incomplete.has(slot) || doubtful.has(slot) || bucketOf(key, operation.partitions) !== scope.partition) continue;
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

/** Gives the slots of the keys that read like another, such as "A" and "A ". To merge them apart would split a sample. */
function refuseLookalikes(keys: unknown[], members: Member[][], scope: StepScope): Set<number> {
  const firsts = new Map<string, number>();
  const rivals = new Map<number, number>();
  for (const [slot, key] of keys.entries()) {
    const likeness = likenessOf(key);
    const first = firsts.get(likeness);
    if (first === undefined) firsts.set(likeness, slot);
    else rivals.set(first, slot).set(slot, first);
  }
  // Every partition meets the same keys, and one tells of them.
  for (const [slot, rival] of scope.partition === 0 ? rivals : []) {
    // A key that only lost groups had has no member.
    if (members[slot] === undefined) continue;
    const [{ group, ordinal, partition }] = members[slot];
    const other = members[rival] ? `the group "${members[rival][0].group.name}"` : "a group that failed";
    const message =
      `Its key is ${spelt(keys[slot])}, and that of ${other} is ${spelt(keys[rival])}. They differ only by blanks ` +
      "or type. Write them alike, or give mergeGroups a function that makes them so.";
    scope.failOn(new InputError(message), group, ordinal, { partition });
  }
  if (rivals.size > 0) scope.cutShort();
  return new Set(rivals.keys());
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
  if (key !== undefined && key !== null && (typeof key !== "string" || key.trim() !== "")) return key;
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
  if (key instanceof Date) return dateText(key);
  return typeof key === "object" && key !== null ? Object.values(key).map(textOf).join(".") : String(key);
}
