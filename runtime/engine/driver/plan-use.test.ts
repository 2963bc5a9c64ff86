import { expect, test } from "vitest";
import type { Operation, PlanStep } from "../../dataset/plan.ts";
import { PlanUse } from "./plan-use.ts";

const program: Operation = { kind: "program", program: { kind: "command", command: ["true"], options: {} } };
const map: Operation = { kind: "map", form: "map", fn: String };
const flatMap: Operation = { kind: "flatMap", form: "flatMap", fn: String };

function feeders(...operations: Operation[]): boolean[] {
  const steps: PlanStep[] = [];
  for (const operation of [{ kind: "given" } as const, ...operations]) {
    steps.push({ id: steps.length + 1, op: operation.kind, operation, parents: steps.slice(-1), site: undefined });
  }
  const uses = new PlanUse();
  uses.markProgramFeeders(steps);
  return steps.slice(1).map((step) => uses.of(step).feedsProgram);
}

test("the driver passes on early only the elements that are on their way to a program", () => {
  expect(feeders(program, map, flatMap)).toEqual([false, false, false]);
  expect(feeders(program, map, flatMap, program)).toEqual([true, true, true, false]);
  expect(feeders(program, { kind: "index" }, program)).toEqual([false, true, false]);
});
