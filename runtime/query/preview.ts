import type { RunRecord } from "../model/records.ts";

/** A preview is a run like any other, and may be the latest. So every answer that rests on one says so. */
export function previewWarning({ runId, preview }: Pick<RunRecord, "runId" | "preview">): string | undefined {
  if (preview === undefined) return undefined;
  return `Run ${runId} is a preview: it read only the first ${preview === 1 ? "record" : `${preview} records`} of each source.`;
}
