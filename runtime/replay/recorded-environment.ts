import { InputError } from "../model/errors.ts";
import type { StepRecord } from "../model/records.ts";
import type { ProgramStep } from "../programs/job.ts";
import { type Finding, StepStopped } from "./findings.ts";

/** A step's programs in the environment that they had, built again if it is gone. It says if that could not be had. */
export async function inRecordedEnvironment(
  { id, name, environment }: StepRecord,
  baseDir: string,
  signal: AbortSignal,
): Promise<{ program?: ProgramStep; changes: Finding[] }> {
  if (environment === undefined) return { changes: [] };
  const { restoreEnvironment } = await import("../programs/environments/prepare.ts");
  const { choice, record } = await restoreEnvironment(environment, baseDir, { signal, onNotice() {} }).catch(
    (error) => {
      throw error instanceof InputError ? new StepStopped({ kind: "program", message: error.message }) : error;
    },
  );
  const profile = { defaults: {}, overrides: {}, environment: choice };
  const message = `The environment of ${environment.source} has changed since: it was ${environment.digest}, and is ${record.digest}.`;
  return {
    program: { id, name, depth: 0, parts: [], notReusable: undefined, profile },
    changes: record.digest === environment.digest ? [] : [{ kind: "program", message }],
  };
}
