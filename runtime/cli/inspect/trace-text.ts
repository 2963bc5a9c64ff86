import { basename } from "node:path";
import type { Provenance } from "../../library/provenance.ts";
import type { Step } from "../../provenance/step-summary.ts";
import type { Element } from "../../query/elements.ts";
import type { PossibleCause, Trace, TracedStep } from "../../query/trace.ts";
import { counted, oneLine, plain } from "../text.ts";
import { elementLine } from "./element-text.ts";

interface Branch {
  label: string;
  branches: Branch[];
}

type PlacedStep = TracedStep & Partial<Pick<Step, "parents" | "origin">>;

/** The steps that a trace passed as a tree, with the elements that it found as leaves. */
export async function traceText(provenance: Provenance, id: string, trace: Trace, forward: boolean): Promise<string> {
  const start = await provenance.element(id);
  const path = await withParents(provenance, trace.path);
  const drawn = new Set<PlacedStep>();
  const branchOf = (step: PlacedStep): Branch => {
    if (drawn.has(step)) return { label: `${oneLine(step.step, 60)}, as above`, branches: [] };
    drawn.add(step);
    const next = path.filter((other) => (forward ? reads(other, step) : reads(step, other)));
    const leaves = trace.elements
      .filter((element) => element.id !== start.id && isIn(element, step))
      .map((element) => ({ label: elementLine(element), branches: [] }));
    return { label: stepLabel(step, start), branches: [...leaves, ...next.map(branchOf)] };
  };
  const roots = path.flatMap((step) => (drawn.has(step) ? [] : [branchOf(step)]));
  const hidden = trace.total - trace.elements.length;
  const lines = [
    elementLine(start),
    ...roots.flatMap(draw),
    "",
    `${forward ? "It leads to" : "It comes from"} ${counted(trace.total, "element")}.` +
      (hidden > 0 ? ` ${trace.elements.length} are shown; --limit ${trace.total} shows all.` : ""),
  ];
  if (trace.coarse) {
    lines.push(
      "The trace passed a coarse step, whose function saw many inputs at once. Some of these may have had no part.",
    );
  }
  if (trace.possibleCauses.length > 0) {
    lines.push("", "Possible causes, apart from the exact edges:", ...trace.possibleCauses.flatMap(causeLines));
  }
  return plain(lines.join("\n"));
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

function causeLines({ step, captured, actions }: PossibleCause): string[] {
  return [
    ...captured.map(({ name, preview }) => `  "${step}" captured ${name} = ${oneLine(preview, 100)}`),
    ...actions.map(({ op, step: read, result, site }) => {
      const place = site ? ` (${basename(site.path)}:${site.line})` : "";
      return `  "${step}" came after ${op} of "${read}"${place}${result ? `, which gave ${oneLine(result, 100)}` : ""}`;
    }),
  ];
}
