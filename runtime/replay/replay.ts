import { formatElementId } from "../model/element-id.ts";
import type { StepRecord } from "../model/records.ts";
import type { Readers } from "../query/readers.ts";
import { idIn } from "../query/readers.ts";
import { compareValues } from "./compare.ts";
import { type Difference, type Finding, type Replay, type ReplayedStep, StepStopped } from "./findings.ts";
import { rerunStep, takenFromRecord } from "./rerun-step.ts";
import { Sandbox } from "./sandbox.ts";
import { findSlice, type SliceStep } from "./slice.ts";
import { checkInputs, storedValues, type Values } from "./stored-values.ts";

export type { Difference, Replay, ReplayedStep } from "./findings.ts";

const MAX_LISTED = 10;

/** Runs the slice that made an element again, from the stored inputs and code. It writes nothing to the home. */
export async function replay(
  readers: Readers,
  element: string,
  { signal }: { signal?: AbortSignal } = {},
): Promise<Replay> {
  const { place, ...start } = await readers.element(element);
  const sandbox = new Sandbox(readers.repository, signal);
  try {
    const slice = await findSlice(readers, start, sandbox);
    const values = new Map<StepRecord, Values | undefined>();
    const findings: Difference[] = [];
    const steps: ReplayedStep[] = [];
    for (const [at, each] of slice.entries()) {
      const { runId, id: stepId, name, op, ignored } = each.step;
      const inputs = each.parents.map((parent) => (parent.marks.empty ? [] : values.get(parent.step)));
      const { made, found, ...report } = await replayStep(each, inputs, sandbox);
      values.set(each.step, made);
      findings.push(...found.map((finding) => ({ runId, stepId, step: name, ...finding })));
      if (!ignored || found.length > 0 || report.taken) {
        steps.push({ runId, stepId, step: name, op, elements: each.marks.count(), ...report });
      }
      const later = new Set(slice.slice(at + 1).flatMap(({ parents }) => parents.map(({ step }) => step)));
      for (const { step } of each.parents) if (!later.has(step)) values.delete(step);
    }
    const reproduced = findings.every(({ kind }) => kind === "program" || kind === "code");
    const made = steps.at(-1)?.outcome === "unchecked" ? undefined : values.get(start.step);
    const recorded = made && (await storedValues(start, sandbox));
    const { partition, ordinal } = place;
    return {
      element: formatElementId(place),
      reproduced,
      sameElement: made && recorded ? !compareValues(recorded[partition][ordinal], made[partition][ordinal]) : null,
      differences: reproduced ? [] : findings,
      steps,
      notes: reproduced ? findings.map(({ step, message }) => `${step}: ${message}`) : [],
    };
  } finally {
    await sandbox.close();
  }
}

type StepReport = Pick<ReplayedStep, "outcome" | "differing" | "taken"> & { made?: Values; found: Finding[] };

async function replayStep(slice: SliceStep, inputs: (Values | undefined)[], sandbox: Sandbox): Promise<StepReport> {
  const { step, plan } = slice;
  const found: Finding[] = [];
  const given = inputs.filter((values) => values !== undefined);
  try {
    if (plan.kind === "unavailable") {
      found.push({ kind: "unavailable", message: plan.reason });
      // The later steps can still be checked, from what this one gave at the time.
      return { outcome: "unchecked", differing: 0, found, made: await storedValues(slice, sandbox) };
    }
    if (plan.kind === "stored") {
      const made = await storedValues(slice, sandbox);
      await checkInputs(slice, made ?? [], sandbox);
      return { outcome: "stored", differing: 0, found, made };
    }
    if (given.length < inputs.length) return { outcome: "unchecked", differing: 0, found };
    const made = plan.kind === "earlier" ? given[0] : await rerunStep({ ...slice, plan }, given, sandbox, found);
    const differing = await compareStep(slice, made, sandbox, found);
    const taken = plan.kind === "work" ? takenFromRecord(plan.operation) : undefined;
    return { outcome: differing > 0 ? "different" : "same", differing, found: causesLast(found), made, taken };
  } catch (error) {
    if (!(error instanceof StepStopped)) throw error;
    const outcome = step.parents.length === 0 ? "unchecked" : "different";
    return { outcome, differing: 0, found: [error.finding, ...found] };
  }
}

async function compareStep(slice: SliceStep, made: Values, sandbox: Sandbox, found: Finding[]): Promise<number> {
  const { step, marks } = slice;
  const recorded = await storedValues(slice, sandbox);
  if (recorded === undefined) return 0;
  let differing = 0;
  for (const [partition, ordinal] of marks.places()) {
    const describe = compareValues(recorded[partition][ordinal], made[partition][ordinal]);
    if (describe === undefined || ++differing > MAX_LISTED) continue;
    found.push({ ...describe(), element: idIn(step, partition, ordinal) });
  }
  return differing;
}

function causesLast(found: Finding[]): Finding[] {
  return [...found.filter(({ kind }) => kind === "value"), ...found.filter(({ kind }) => kind !== "value")];
}
