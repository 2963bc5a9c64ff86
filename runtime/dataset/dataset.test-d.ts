import type { Dataset } from "./dataset.ts";

/** The type checker runs these: each marked line must fail to compile, and every other must compile. */
export function typings(
  numbers: Dataset<number>,
): [Promise<[string, number][]>, Promise<[number, [number, string | null]][]>] {
  // @ts-expect-error Pair operators need pairs.
  numbers.reduceByKey((a) => a);
  // @ts-expect-error Programs need file groups.
  numbers.runCommand(["sort"]);
  // @ts-expect-error So does a merge.
  numbers.mergeGroups();
  // @ts-expect-error The function must name files.
  numbers.mapFiles((n) => ({ name: `${n}` }));
  // @ts-expect-error A string is not a list of elements.
  numbers.flatMap(String);
  const pairs = numbers.keyBy((n) => n % 2);
  return [
    numbers
      .map((n) => [String(n), 1] as const)
      .reduceByKey((a, b) => a + b)
      .collect(),
    pairs.leftOuterJoin(pairs.mapValues(async (n) => n.toFixed())).collect(),
  ];
}
