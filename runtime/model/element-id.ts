import { InputError } from "./errors.ts";

/** An element's id is its place, so nothing is generated or looked up. */
export interface ElementPlace {
  runId: string;
  step: number;
  partition: number;
  ordinal: number;
}

export function formatElementId({ runId, step, partition, ordinal }: ElementPlace): string {
  return `${runId}:${step}:${partition}:${ordinal}`;
}

/** The run part may be anything that names a run: an id, a prefix or `latest`. */
export function parseElementId(id: string): ElementPlace {
  const [, runId, step, partition, ordinal] = /^(\w+):(\d{1,9}):(\d{1,9}):(\d{1,15})$/.exec(id) ?? [];
  if (runId === undefined) {
    throw new InputError(
      `${JSON.stringify(id)} is not an element id. An id is RUN:STEP:PARTITION:ORDINAL; "rastro elements" lists them.`,
    );
  }
  return { runId, step: Number(step), partition: Number(partition), ordinal: Number(ordinal) };
}
