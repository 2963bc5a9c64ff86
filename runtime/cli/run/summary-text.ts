import { counted } from "../../model/counted.ts";
import type { Step } from "../../provenance/step-summary.ts";
import { runsProgram } from "../../provenance/step-summary.ts";
import type { Rerun } from "../../query/diff/reruns.ts";
import { stepTable } from "../inspect/step-table.ts";
import { oneLine } from "../text.ts";

const MOST_ROWS = 12;
const MOST_REASONS = 8;
const WIDEST_REASON = 300;

/** What a run did, within a screen. `reruns` is given for a resumed run. */
export function summaryLines(runId: string, steps: Step[], reruns: Rerun[] | undefined): string[] {
  if (steps.length === 0) return [];
  const news = reruns?.filter(({ routine }) => !routine);
  if (news?.length === 0 && steps.every(({ status }) => status === "succeeded")) {
    const tasks = steps.filter(runsProgram).reduce((sum, { reused }) => sum + reused, 0);
    return [
      tasks === 0 ? "Nothing had to run again." : `Nothing had to run again: ${counted(tasks, "program task")} reused.`,
    ];
  }
  const shown = mostTelling(steps);
  const hidden = steps.length - shown.length;
  const byId = new Map(steps.map((step) => [step.id, step]));
  const linesOf = ({ step, stepId, reasons }: Rerun): string[] =>
    reasons.map((reason) => `${step}: ${reason}${shareOf(byId.get(stepId))}`);
  const reasons = [...new Set(news?.flatMap(linesOf))];
  return [
    "",
    stepTable(shown),
    ...(hidden > 0 ? [`And ${counted(hidden, "more step")}. "rastro show ${runId}" lists all.`] : []),
    "",
    ...(reasons.length === 0 ? [] : ["Ran again:", ...reasonLines(reasons), ""]),
  ];
}

/** A program's reasons name their groups. A step over records says how little of it ran, where it reused any. */
function shareOf(step: Step | undefined): string {
  if (step === undefined || step.reused === 0 || runsProgram(step)) return "";
  return `, for ${counted(step.elements - step.reused, "element")}`;
}

function reasonLines(reasons: string[]): string[] {
  const more = reasons.length - MOST_REASONS;
  return [
    ...reasons.slice(0, MOST_REASONS).map((reason) => `  ${oneLine(reason, WIDEST_REASON)}`),
    ...(more > 0 ? [`  And ${counted(more, "more reason")}, which --json lists.`] : []),
  ];
}

/** Failures, then programs, then named steps, and of equals the last. They stay in the order of the script. */
function mostTelling(steps: Step[]): Step[] {
  const rank = (step: Step): number =>
    [step.status === "failed", runsProgram(step), step.name !== `${step.op}-${step.id}`, true].indexOf(true);
  return steps
    .toSorted((a, b) => rank(a) - rank(b) || b.id - a.id)
    .slice(0, MOST_ROWS)
    .sort((a, b) => a.id - b.id);
}
