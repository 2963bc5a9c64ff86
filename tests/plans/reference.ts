/**
 * A naive model of every operator: lists of partitions of elements, each element with a list of its parents.
 * It shares no code with the engine.
 *
 * Where a shuffle puts a key, and what a sample draws, are the engine's to choose. So each step is modelled from its
 * parents as they were recorded, and a test proves the whole plan right one step at a time.
 */
import { isDeepStrictEqual } from "node:util";

export interface Item {
  value: unknown;
  /** Ids of recorded elements. */
  parents: string[];
}
export interface Input {
  id: string;
  value: never;
}
export type Parts = Input[][];

/** With `layout`, the partitions and their order are fixed. With `sequence`, only the order over all. Else neither. */
export type Expected = { kind: "layout"; parts: Item[][] } | { kind: "sequence" | "bag"; items: Item[] };

const from = (value: unknown, ...inputs: Input[]): Item => ({ value, parents: inputs.map(({ id }) => id) });
const layout = (parts: Item[][]): Expected => ({ kind: "layout", parts });
const bag = (items: Item[]): Expected => ({ kind: "bag", items });

export function flatMap(parts: Parts, fn: (value: never) => unknown[]) {
  return layout(parts.map((part) => part.flatMap((input) => fn(input.value).map((value) => from(value, input)))));
}

export function mapPartitions(parts: Parts, fn: (values: never[], index: number) => unknown[]) {
  const valuesOf = (part: Input[]) => part.map(({ value }) => value);
  return layout(parts.map((part, index) => fn(valuesOf(part), index).map((value) => from(value, ...part))));
}

export function inBatches(parts: Parts, size: number, fn: (values: never[]) => unknown[]) {
  const batches = (part: Input[]) =>
    Array.from({ length: Math.ceil(part.length / size) }, (_, at) => part.slice(at * size, (at + 1) * size));
  const outputs = (batch: Input[]) => fn(batch.map(({ value }) => value)).map((value) => from(value, ...batch));
  return layout(parts.map((part) => batches(part).flatMap(outputs)));
}

export function union(left: Parts, right: Parts) {
  return flatMap([...left, ...right], (value) => [value]);
}

export function sequence(parts: Parts, fn: (input: Input, index: number) => Item): Expected {
  return { kind: "sequence", items: parts.flat().map(fn) };
}

export const same = (parts: Parts) => sequence(parts, (input) => from(input.value, input));
export const shuffled = (parts: Parts) => bag(parts.flat().map((input) => from(input.value, input)));
export const zipWithIndex = (parts: Parts) => sequence(parts, (input, index) => from([input.value, index], input));

export function zip(left: Parts, right: Parts) {
  const partners = right.flat();
  return sequence(left, (input, index) => from([input.value, partners[index].value], input, partners[index]));
}

export function cartesian(left: Parts, right: Parts) {
  return bag(left.flat().flatMap((a) => right.flat().map((b) => from([a.value, b.value], a, b))));
}

export function sortBy(parts: Parts, key: (value: never) => number, ascending: boolean) {
  const sorted = parts.flat().sort((a, b) => (key(a.value) - key(b.value)) * (ascending ? 1 : -1));
  return same([sorted]);
}

/** Calls `emit` once for each key of any side, with each side's inputs that have it. */
export function byKey(
  sides: Parts[],
  key: (value: never) => unknown,
  emit: (key: unknown, ...members: Input[][]) => Item[],
) {
  const groups: { key: unknown; members: Input[][] }[] = [];
  const simple = new Map<unknown, (typeof groups)[number]>();
  for (const [side, parts] of sides.entries()) {
    for (const input of parts.flat()) {
      const own = key(input.value);
      let group = typeof own === "object" ? groups.find((each) => isDeepStrictEqual(each.key, own)) : simple.get(own);
      if (group === undefined) {
        group = { key: own, members: sides.map(() => []) };
        groups.push(group);
        simple.set(own, group);
      }
      group.members[side].push(input);
    }
  }
  return bag(groups.flatMap((group) => emit(group.key, ...group.members)));
}

export const first = (pair: unknown[]) => pair[0];
export const seconds = (inputs: Input[]) => inputs.map(({ value }) => value[1]);

export function folded(parts: Parts, fold: (values: never[]) => unknown) {
  return byKey([parts], first, (key, members) => [from([key, fold(seconds(members))], ...members)]);
}

export function join(left: Parts, right: Parts, keep: { left?: boolean; right?: boolean }) {
  return byKey([left, right], first, (key, as, bs) => [
    ...as.flatMap((a) => bs.map((b) => from([key, [a.value[1], b.value[1]]], a, b))),
    ...(keep.left && bs.length === 0 ? as.map((a) => from([key, [a.value[1], null]], a)) : []),
    ...(keep.right && as.length === 0 ? bs.map((b) => from([key, [null, b.value[1]]], b)) : []),
  ]);
}

export function subtract(left: Parts, right: Parts, key: (value: never) => unknown) {
  return byKey([left, right], key, (_, as, bs) => (bs.length > 0 ? [] : as.map((a) => from(a.value, a))));
}

export { from };
