import type { RunOutcome } from "../../context/run-workflow.ts";
import { counted } from "../../model/counted.ts";
import type { Json } from "../../model/records.ts";
import type { Step } from "../../provenance/step-summary.ts";
import type { Rerun } from "../../query/diff/reruns.ts";
import type { Element } from "../../query/elements.ts";
import { oneLine, plain } from "../text.ts";
import { summaryLines } from "./summary-text.ts";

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
