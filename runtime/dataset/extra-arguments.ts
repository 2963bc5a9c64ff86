import type { Planner } from "./plan.ts";

/** How many arguments a method takes, where a default value or a rest parameter hides that from its `length`. */
const MOST: Record<string, number> = {
  ...{ union: Infinity, cogroup: Infinity, fileGroup: Infinity, sortBy: 3, sortByKey: 3, accumulator: 1 },
  ...{ pipe: 2, tryMap: 2, transform: 2, readLines: 2, readTable: 2, toFileGroup: 2, publishAt: 2, saveAsCsv: 2 },
  ...{ runScientificApplication: 2, runShell: 2, runCommand: 2 },
  ...{ textFile: 2, csvFile: 2, parquetFile: 2, excelFile: 2, jsonLines: 2, wholeTextFiles: 2 },
};

const planners = new WeakMap<object, Planner>();

export function reportTo(owner: object, planner: Planner): void {
  planners.set(owner, planner);
}

/** A workflow runs without a type check, so an argument that only Spark takes would otherwise be dropped in silence. */
export function noticeExtraArguments(prototype: object): void {
  for (const [name, { value: method }] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
    if (typeof method !== "function" || name === "constructor") continue;
    const most = MOST[name] ?? method.length;
    const { [name]: value } = {
      [name](this: object, ...given: unknown[]): unknown {
        const extra = given.findIndex((argument, at) => at >= most && argument !== undefined);
        if (extra >= 0) planners.get(this)?.notice(`${name} ignores its argument ${extra + 1}: it takes ${most}.`);
        return method.apply(this, given);
      },
    };
    Object.defineProperty(prototype, name, { value });
  }
}
