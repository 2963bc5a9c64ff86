import type { WorkflowRunOptions } from "../../context/run-workflow.ts";
import { openProvenance, type Provenance } from "../../library/provenance.ts";
import type { Rerun } from "../../query/diff/reruns.ts";
import type { Element } from "../../query/elements.ts";
import type { RunReport } from "./report.ts";
import type { Screen } from "./screen.ts";

/** A step may make many elements of a few records. A preview lists this many of them, or N if that is more. */
const PREVIEW_ELEMENTS = 1000;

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
