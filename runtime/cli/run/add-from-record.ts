import type { WorkflowRunOptions } from "../../context/run-workflow.ts";
import { openProvenance, type Provenance } from "../../library/provenance.ts";
import type { Element } from "../../query/elements.ts";
import type { RunReport } from "./report.ts";
import type { Screen } from "./screen.ts";

/** A step may make many elements of a few records. A preview lists this many of them, or N if that is more. */
const PREVIEW_ELEMENTS = 1000;

/** Adds what only the record knows. The run has ended, so a store that does not answer now cannot fail it. */
export async function addFromRecord(run: RunReport, options: WorkflowRunOptions, screen: Screen): Promise<RunReport> {
  const report = { ...run };
  let provenance: Provenance | undefined;
  try {
    provenance = await openProvenance(options);
    if (options.preview !== undefined) report.preview = await previewOf(provenance, run, options.preview);
    if (options.resume) report.steps = await withReasons(provenance, run);
  } catch (error) {
    screen.log(`The run's record could not be read back: ${(error as Error).message}`);
  } finally {
    await provenance?.close();
  }
  return report;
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

async function withReasons(provenance: Provenance, { runId, steps }: RunReport): Promise<RunReport["steps"]> {
  const reasons = new Map((await provenance.explainReruns(runId)).map(({ stepId, reasons }) => [stepId, reasons]));
  return steps.map((step) => ({ ...step, ranAgainBecause: reasons.get(step.id) }));
}
