import type { RunOutcome, WorkflowRunOptions } from "../../context/run-workflow.ts";
import { openProvenance, type Provenance } from "../../library/provenance.ts";
import { firstFew } from "../../model/first-few.ts";
import { sourceOf } from "../inspect/element-text.ts";

const TRACED = 5;
const ROWS = 3;

/**
 * By element id, the rows that the groups came from which a merge refused, such as `samples.csv:3`. The remedy is in
 * the sheet, and only the record knows the line. A store that does not answer leaves the failure as it is.
 */
export async function failedRows(
  { errors, steps }: Pick<RunOutcome, "errors" | "steps">,
  options: WorkflowRunOptions,
): Promise<Map<string, string>> {
  const rows = new Map<string, string>();
  let provenance: Provenance | undefined;
  try {
    for (const { element, stepId } of errors.slice(0, TRACED)) {
      if (element === undefined || steps.find(({ id }) => id === stepId)?.op !== "mergeGroups") continue;
      provenance ??= await openProvenance(options);
      const { elements } = await provenance.trace(element, { limit: 100, fromEachStep: true });
      const places = elements.flatMap((each) => (each.files ? [] : (sourceOf(each) ?? [])));
      if (places.length > 0) rows.set(element, firstFew(places, ROWS));
    }
  } catch {
    return rows;
  } finally {
    await provenance?.close();
  }
  return rows;
}
