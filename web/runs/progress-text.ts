import type { StepLine } from "../../runtime/explorer/answers/step-lines.ts";
import { count } from "../data/format.ts";

export function progressText({ status, elements, expected, tasks }: StepLine): string {
  if (tasks.failed > 0 && (tasks.of === "programs" || tasks.total > 1))
    return `${count(tasks.failed)} of ${count(tasks.total)}${tasks.of === "programs" ? "" : " partitions"} failed`;
  if (status === "succeeded") return count(elements, "element");
  if (status === "failed" || tasks.failed > 0) return "failed";
  // Elements are recorded in order, so programs that overtook a slow one are done and not yet counted among them.
  const given = tasks.of === "programs" ? Math.max(elements, tasks.done) : elements;
  const done = expected === undefined ? count(given) : `${count(given)} of ${count(expected)}`;
  if (status === "running") return expected === undefined ? `${done} so far` : done;
  return status === "stopped" && given > 0 ? `stopped at ${done}` : status;
}

/** A step that is still running shows a failure at once. */
export function toneOf({ status, tasks }: StepLine): string {
  return tasks.failed > 0 ? "failed" : status;
}
