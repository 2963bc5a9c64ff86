import type { Planner } from "./plan.ts";

/** The methods whose second and last argument is an object of options. */
const WITH_OPTIONS = [
  ...["pipe", "tryMap", "transform", "readLines", "readTable", "toFileGroup", "publishAt", "saveAsCsv"],
  ...["runScientificApplication", "runShell", "runCommand"],
  ...["textFile", "csvFile", "parquetFile", "excelFile", "jsonLines", "wholeTextFiles"],
];

/** How many arguments a method takes, where a default value or a rest parameter hides that from its `length`. */
const MOST: Record<string, number> = {
  ...{ union: Infinity, cogroup: Infinity, fileGroup: Infinity, sortBy: 3, sortByKey: 3, accumulator: 1 },
  ...Object.fromEntries(WITH_OPTIONS.map((name) => [name, 2])),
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
        const strayTypes = name === "textFile" ? ["boolean"] : ["number", "boolean"];
        if (WITH_OPTIONS.includes(name) && strayTypes.includes(typeof given[1])) {
          planners.get(this)?.notice(`${name} ignores its argument 2: it takes an object of options there.`);
        }
        return method.apply(this, given);
      },
    };
    Object.defineProperty(prototype, name, { value });
  }
}
