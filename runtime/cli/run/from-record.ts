import type { RunOutcome, WorkflowRunOptions } from "../../context/run-workflow.ts";
import { openProvenance, type Provenance } from "../../library/provenance.ts";
import { firstFew } from "../../model/first-few.ts";
import type { Rerun } from "../../query/diff/reruns.ts";
import type { Element } from "../../query/elements.ts";
import { sourceOf } from "../inspect/element-text.ts";
import type { RunReport } from "./report.ts";
import type { Screen } from "./screen.ts";

/** A step may make many elements of a few records. A preview lists this many of them, or N if that is more. */
const PREVIEW_ELEMENTS = 1000;
const TRACED_FAILURES = 5;
const ROWS_OF_A_FAILURE = 3;

/** Adds what only the record knows. The run has ended, so a store that does not answer now cannot fail it. */
export async function addFromRecord(
  run: RunReport,
  options: WorkflowRunOptions,
  screen: Screen,
): Promise<{ report: RunReport; reruns?: Rerun[] }> {
  const report = { ...run };
  let reruns: Rerun[] | undefined;
  let provenance: Provenance | undefined;
  try {
    provenance = await openProvenance(options);
    if (options.preview !== undefined) report.preview = await previewOf(provenance, run, options.preview);
    if (options.resume) reruns = await provenance.explainReruns(run.runId);
    if (reruns) report.steps = withReasons(run, reruns);
  } catch (error) {
    screen.log(`The run's record could not be read back: ${(error as Error).message}`);
  } finally {
    await provenance?.close();
  }
  return { report, reruns };
}

async function previewOf(provenance: Provenance, run: RunReport, records: number): Promise<RunReport["preview"]> {
  const limit = Math.max(records, PREVIEW_ELEMENTS);
  const elements = new Map<number, Element[]>();
  for (const { id } of run.steps) elements.set(id, await provenance.elements(run.runId, `#${id}`, { limit }));
  const of = (id: number): Element[] => elements.get(id) ?? [];
  return run.steps.map(({ id, name, parents }) => ({
    stepId: id,
    step: name,
    input: parents.flatMap(of),
    output: of(id),
  }));
}

function withReasons({ steps }: RunReport, reruns: Rerun[]): RunReport["steps"] {
  const reasons = new Map(reruns.map(({ stepId, reasons }) => [stepId, reasons]));
  return steps.map((step) => ({ ...step, ranAgainBecause: reasons.get(step.id) }));
}

/**
 * For each group that a merge refused, by its element id, the rows that it came from, such as `samples.csv:3`. The
 * user must correct the sheet, and only the record knows the line. If the store does not answer, no rows are given.
 */
export async function failedRows(
  { errors, steps }: Pick<RunOutcome, "errors" | "steps">,
  options: WorkflowRunOptions,
): Promise<Map<string, string>> {
  const rows = new Map<string, string>();
  let provenance: Provenance | undefined;
  try {
    for (const { element, stepId } of errors.slice(0, TRACED_FAILURES)) {
      if (element === undefined || steps.find(({ id }) => id === stepId)?.op !== "mergeGroups") continue;
      provenance ??= await openProvenance(options);
      const { elements } = await provenance.trace(element, { limit: 100, fromEachStep: true });
      const places = elements.flatMap((each) => (each.files ? [] : (sourceOf(each) ?? [])));
      if (places.length > 0) rows.set(element, firstFew(places, ROWS_OF_A_FAILURE));
    }
  } catch {
    return rows;
  } finally {
    await provenance?.close();
  }
  return rows;
}
