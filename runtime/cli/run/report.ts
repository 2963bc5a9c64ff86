import type { RunOutcome } from "../../context/run-workflow.ts";
import { counted } from "../../model/counted.ts";
import { atMost } from "../../model/first-few.ts";
import type { Json } from "../../model/records.ts";
import type { Step } from "../../provenance/step-summary.ts";
import { runsProgram } from "../../provenance/step-summary.ts";
import type { Rerun } from "../../query/diff/reruns.ts";
import type { Element } from "../../query/elements.ts";
import { stepTable } from "../inspect/run-text.ts";
import { plain } from "../streams.ts";
import { oneLine } from "../text.ts";

export interface RunReport extends Omit<RunOutcome, "thrown"> {
  steps: (Step & { ranAgainBecause?: string[] })[];
  preview?: { stepId: number; step: string; input: Element[]; output: Element[] }[];
}

interface Occasion {
  name: string;
  seconds: number;
  preview: number | undefined;
  reruns: Rerun[] | undefined;
}

const LINE_WIDTH = 110;
const MOST_ROWS = 12;
const MOST_REASONS = 8;
const WIDEST_REASON = 300;

/** A summary for stderr and, for stdout, the preview and the result. */
export function reportText(report: RunReport, occasion: Occasion): { summary: string; output(): string } {
  const { runId, status, steps, result } = report;
  const ended = status === "cancelled" ? "was cancelled after" : `${status} in`;
  const summary = [
    ...summaryLines(runId, steps, occasion.reruns),
    `Run ${runId} of ${occasion.name} ${ended} ${occasion.seconds.toFixed(1)} s.`,
    ...(occasion.preview === undefined
      ? []
      : [`This is a preview of the first ${counted(occasion.preview, "record")} of each source. It saved no output.`]),
  ].join("\n");
  const output = (): string =>
    [...previewText(report, occasion.preview ?? 0), ...(result === null ? [] : [plain(resultText(result))])].join(
      "\n\n",
    );
  return { summary, output };
}

function previewText({ preview = [], steps }: RunReport, shown: number): string[] {
  const count = (id: number): number => steps.find((step) => step.id === id)?.elements ?? 0;
  const list = (title: string, elements: Element[], total: number): string[] => [
    `  ${title}: ${counted(total, "element")}`,
    ...elements.slice(0, shown).map(({ value }) => `    ${oneLine(value, 200)}`),
    ...(total > shown ? [`    and ${total - shown} more`] : []),
  ];
  return preview.map(({ stepId, step, input, output }) => {
    const { op = "", parents = [] } = steps.find(({ id }) => id === stepId) ?? {};
    const inputs = steps
      .filter(({ id }) => parents.includes(id))
      .flatMap(({ id, name, elements }) => {
        const own = input.filter((element) => element.stepId === id);
        return list(`input from ${name}`, own, elements);
      });
    return plain([`${step} (${op})`, ...inputs, ...list("output", output, count(stepId))].join("\n"));
  });
}

/** Text as it is. Anything else is JSON, in which what fits on a line stays on one. */
function resultText(result: Json): string {
  return typeof result === "string" ? result : jsonText(result, "");
}

function jsonText(value: Json, indent: string): string {
  const flat = JSON.stringify(value);
  if (typeof value !== "object" || value === null || indent.length + flat.length <= LINE_WIDTH) return flat;
  const inner = `${indent}  `;
  const lines = Object.entries(value).map(
    ([key, item]) => `${inner}${Array.isArray(value) ? "" : `${JSON.stringify(key)}: `}${jsonText(item, inner)}`,
  );
  return `${flat[0]}\n${lines.join(",\n")}\n${indent}${flat.at(-1)}`;
}

/** What a run did, within a screen. `reruns` is given for a resumed run. */
function summaryLines(runId: string, steps: Step[], reruns: Rerun[] | undefined): string[] {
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
  const reasons = [...new Set(news?.flatMap(linesOf))].map((reason) => `  ${oneLine(reason, WIDEST_REASON)}`);
  const listed = atMost(reasons, MOST_REASONS, (rest) => `  And ${counted(rest, "more reason")}, which --json lists.`);
  return [
    "",
    stepTable(shown),
    ...(hidden > 0 ? [`And ${counted(hidden, "more step")}. "rastro show ${runId}" lists all.`] : []),
    "",
    ...(reasons.length === 0 ? [] : ["Ran again:", ...listed, ""]),
  ];
}

/** A program's reasons name their groups. A step over records says how little of it ran, where it reused any. */
function shareOf(step: Step | undefined): string {
  if (step === undefined || step.reused === 0 || runsProgram(step)) return "";
  return `, for ${counted(step.elements - step.reused, "element")}`;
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
