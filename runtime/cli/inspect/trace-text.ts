import type { Provenance } from "../../library/provenance.ts";
import { counted } from "../../model/counted.ts";
import type { Step } from "../../provenance/step-summary.ts";
import type { Element } from "../../query/elements.ts";
import type { Trace, TracedStep } from "../../query/trace.ts";
import { oneLine } from "../text.ts";
import { causeLines, inputLines, NOT_OBSERVED, previewNote } from "./doubts-text.ts";
import { elementLine } from "./element-text.ts";

interface Branch {
  label: string;
  branches: Branch[];
}

type PlacedStep = TracedStep & Partial<Pick<Step, "parents" | "origin">>;

/** A tree of more steps than this is too deep to read. Its two ends are listed instead. */
const MOST_DRAWN = 40;
const AT_EACH_END = 8;

/** The steps that a trace passed, with the elements that it found. */
export async function traceText(provenance: Provenance, id: string, trace: Trace, forward: boolean): Promise<string> {
  const start = await provenance.element(id);
  const found = trace.elements.filter((element) => element.id !== start.id);
  const steps =
    trace.path.length > MOST_DRAWN
      ? listLines(trace.path, start, found)
      : treeLines(await withParents(provenance, trace.path), start, found, forward);
  const hidden = trace.total - trace.elements.length;
  const summary = [
    `${forward ? "It leads to" : "It comes from"} ${counted(trace.total, "element")}.` +
      (hidden > 0 ? ` ${trace.elements.length} are shown; --limit ${trace.total} shows all.` : ""),
    trace.coarse &&
      "The trace passed a coarse step, whose function saw many inputs at once. Some of these may have had no part.",
    !trace.observed && NOT_OBSERVED,
    trace.preview !== undefined && `This is ${previewNote(trace.preview)}.`,
  ];
  const listed = (heading: string, lines: string[]): string[] =>
    lines.length === 0 ? [] : ["", heading, ...lines.map((line) => `  ${line}`)];
  return [
    elementLine(start),
    ...steps,
    "",
    ...summary.filter(Boolean),
    ...listed("Files that came in on the way:", inputLines(trace)),
    ...listed("Possible causes, apart from the exact edges:", causeLines(trace.possibleCauses)),
  ].join("\n");
}

function treeLines(path: PlacedStep[], start: Element, found: Element[], forward: boolean): string[] {
  const drawn = new Set<PlacedStep>();
  const branchOf = (step: PlacedStep): Branch => {
    if (drawn.has(step)) return { label: `${oneLine(step.step, 60)}, as above`, branches: [] };
    drawn.add(step);
    const next = path.filter((other) => (forward ? reads(other, step) : reads(step, other)));
    const leaves = found
      .filter((element) => isIn(element, step))
      .map((element) => ({ label: elementLine(element), branches: [] }));
    return { label: stepLabel(step, start), branches: [...leaves, ...next.map(branchOf)] };
  };
  return path.flatMap((step) => (drawn.has(step) ? [] : draw(branchOf(step))));
}

function listLines(path: TracedStep[], start: Element, found: Element[]): string[] {
  const between = path.slice(AT_EACH_END, -AT_EACH_END);
  const ops = oneLine([...new Set(between.map(({ op }) => op))].join(", "), 80);
  return [
    ...path.slice(0, AT_EACH_END).map((step) => stepLabel(step, start)),
    `… ${counted(between.length, "more step")} (${ops}); --json lists them`,
    ...path.slice(-AT_EACH_END).map((step) => stepLabel(step, start)),
    ...found.map((element) => `  ${oneLine(element.step, 60)}: ${elementLine(element)}`),
  ];
}

async function withParents(provenance: Provenance, path: TracedStep[]): Promise<PlacedStep[]> {
  const runs = await Promise.all([...new Set(path.map(({ runId }) => runId))].map((runId) => provenance.show(runId)));
  return path.map((traced) => {
    const step = runs.find(({ runId }) => runId === traced.runId)?.steps.find(({ id }) => id === traced.stepId);
    return { ...traced, parents: step?.parents, origin: step?.origin };
  });
}

function reads({ runId, parents = [], origin }: PlacedStep, other: PlacedStep): boolean {
  if (origin) return origin.runId === other.runId && origin.step === other.stepId;
  return runId === other.runId && parents.includes(other.stepId);
}

function isIn({ id }: Element, { runId, stepId }: TracedStep): boolean {
  return id.startsWith(`${runId}:${stepId}:`);
}

function stepLabel({ runId, step, op, count, coarse }: TracedStep, start: Element): string {
  const notes = [op, ...(coarse ? ["coarse"] : []), ...(start.id.startsWith(`${runId}:`) ? [] : [`in run ${runId}`])];
  return `${oneLine(step, 60)} (${notes.join(", ")}): ${counted(count, "element")}`;
}

function draw({ label, branches }: Branch): string[] {
  const below = branches.flatMap((branch, at) => {
    const [first, rest] = at === branches.length - 1 ? ["└─ ", "   "] : ["├─ ", "│  "];
    return draw(branch).map((line, row) => (row === 0 ? first : rest) + line);
  });
  return [label, ...below];
}
