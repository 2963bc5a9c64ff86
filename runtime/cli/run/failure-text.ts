import { ParameterError } from "../../context/parameters.ts";
import type { RunOutcome } from "../../context/run-workflow.ts";
import { errorRecord, failuresIn } from "../../engine/error-record.ts";
import { counted } from "../../model/counted.ts";
import { StepError } from "../../model/workflow-error.ts";
import { placeOf } from "./user-place.ts";

const SHOWN = 5;

/** What failed, on which input, and at which line of the user's. `rows` has the sheet's lines for some inputs. */
export function thrownText(
  thrown: unknown[],
  { rest = '"rastro show latest" lists them', rows = new Map<string, string>() } = {},
): string {
  const failures = failuresIn(thrown);
  const more = failures.length - SHOWN;
  return [
    ...failures.slice(0, SHOWN).map((failure) => {
      const row = failure instanceof StepError && rows.get(failure.element ?? "");
      return row ? `${failureText(failure)}\n  The group comes from ${row}.` : failureText(failure);
    }),
    ...(more > 0 ? [`And ${counted(more, "more failure")}. ${rest}.`] : []),
  ].join("\n");
}

function failureText(failure: unknown): string {
  if (failure instanceof ParameterError) return `${failure.message}\nAdd --help to list the parameters.`;
  if (failure instanceof StepError) {
    const place = placeOf(errorRecord(failure).stack);
    return place === undefined || failure.message.includes(`(${place})`)
      ? failure.message
      : `${failure.message}\n  at ${place}`;
  }
  const { name, message, stack } = errorRecord(failure);
  const place = placeOf(stack);
  const what = name === "Error" || name === "InputError" ? message : `${name}: ${message}`;
  return place === undefined ? what : `The workflow failed (${place})\n${what.replace(/^/gm, "  ")}`;
}

/** What is kept of a run that did not succeed, and what to do next. */
export function adviceText(
  { status, steps, errors }: Omit<RunOutcome, "thrown">,
  { hasProvenance, keepGoing }: { hasProvenance: boolean; keepGoing: boolean },
): string | undefined {
  if (errors.some(({ message }) => /\b(ENOSPC|EDQUOT|EFBIG)\b/.test(message))) {
    return "The disk is full, or a quota or size limit is reached. Free some space, then add --resume.";
  }
  if (status === "succeeded" || !hasProvenance || steps.every(({ elements }) => elements === 0)) return undefined;
  if (status === "cancelled") return "What had finished is kept. Add --resume to go on from there.";
  const failed = steps.find(({ id }) => id === errors[0]?.stepId);
  const onInput = errors[0]?.element !== undefined;
  const next = `Correct the ${onInput ? "input" : "cause"}, then add --resume.`;
  if (failed === undefined || !onInput) return `What had finished is kept. ${next}`;
  const done = failed.elements;
  const input = steps.find(({ id }) => id === failed.parents[0]);
  const failures = errors.filter(({ stepId }) => stepId === failed.id).length;
  const triedAll = input?.status === "succeeded" && done + failures === input.elements;
  const hint = keepGoing || triedAll ? "" : " With --keep-going, every input is tried first.";
  if (!failed.op.startsWith("run") || done === 0) return `${next}${hint}`;
  const groups = triedAll && done === 1 ? "group" : counted(done, "group");
  return `${triedAll ? "The other " : ""}${groups} ${done === 1 ? "is" : "are"} done. ${next}${hint}`;
}
