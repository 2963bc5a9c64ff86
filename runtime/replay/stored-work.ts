import { DamagedDataError } from "../codec/bytes.ts";
import { isIntact } from "../codec/pages.ts";
import { decodeValue } from "../codec/single-value.ts";
import type { Operation } from "../dataset/plan.ts";
import type { Stage } from "../engine/stage.ts";
import { WorkRestorer } from "../engine/task/restore-work.ts";
import { Tally } from "../engine/task/tally.ts";
import { describeLocalModule } from "../functions/local-module.ts";
import type { Shipment } from "../functions/shipment.ts";
import type { StepRecord } from "../model/records.ts";
import { describeUnstored } from "../model/unstored-code.ts";
import { planKey, type RunReader } from "../provenance/run-reader.ts";
import type { Finding } from "./findings.ts";
import type { Sandbox } from "./sandbox.ts";

export interface StoredWork {
  kind: "work";
  operation: Operation;
  /** Gives a copy of the operation that no task has used yet. What it adds to accumulators goes nowhere. */
  restore(): Promise<Operation>;
  changes: Finding[];
}

export interface Unavailable {
  kind: "unavailable";
  reason: string;
}

interface StoredPlan {
  shipment: Shipment;
  broadcasts: Map<number, Shipment>;
}

/** Turns a step's stored functions, and the values that they captured, back into its operation. */
export async function loadWork(
  reader: RunReader,
  step: StepRecord,
  sandbox: Sandbox,
): Promise<StoredWork | Unavailable> {
  const plan = await readPlan(reader, step);
  if (plan === undefined) {
    const reason = `The step's code was not stored, because ${describeUnstored(step.unstored)}.`;
    return { kind: "unavailable", reason };
  }
  const restore = restorerOf(plan, sandbox);
  try {
    const changes = [plan.shipment, ...plan.broadcasts.values()].flatMap(changedModules);
    return { kind: "work", operation: await restore(), restore, changes };
  } catch (error) {
    const reason = `The step's code cannot be loaded: ${(error as Error).message} A replay imports modules from disk; "rastro reproduce" restores them.`;
    return { kind: "unavailable", reason };
  }
}

/** Makes the classes of a source's values known, so that stored instances get their methods back. */
export async function loadClasses(reader: RunReader, step: StepRecord, sandbox: Sandbox): Promise<void> {
  const plan = await readPlan(reader, step);
  const hasClasses = plan?.shipment.nodes.some((node) => node.kind === "object" && node.keys.includes("classes"));
  if (plan && hasClasses) await restorerOf(plan, sandbox)();
}

async function readPlan({ store }: RunReader, { runId, id }: StepRecord): Promise<StoredPlan | undefined> {
  const bytes = await store.chunk(planKey(runId, id));
  if (bytes && !isIntact(bytes)) {
    throw new DamagedDataError(
      `The stored code of step ${id} of run ${runId} is damaged. "rastro verify" lists every problem.`,
    );
  }
  return bytes && (decodeValue(bytes) as StoredPlan);
}

function restorerOf({ shipment, broadcasts }: StoredPlan, { contents }: Sandbox): () => Promise<Operation> {
  const restorer = new WorkRestorer(contents);
  const stage: Stage = { ...stageOf(), broadcasts };
  return async () => (await restorer.work({ kind: "shipped", shipment }, stage, new Tally())).work.operation;
}

export function stageOf(steps: Stage["steps"] = [], sink: Stage["sink"] = { kind: "none" }, flows = false): Stage {
  return {
    id: 0,
    steps,
    sink,
    runsOn: "script",
    flows,
    announces: false,
    broadcasts: new Map(),
    classes: new Map(),
    secrets: [],
  };
}

function changedModules({ nodes }: Shipment): Finding[] {
  const labels = new Map(
    nodes.flatMap((node) => (node.kind === "import" && node.how === "local" ? [[node.specifier, node.label]] : [])),
  );
  return [...labels]
    .filter(([file, label]) => describeLocalModule(file)?.label !== label)
    .map(([file]) => ({ kind: "code", message: `The module ${file}, or one that it imports, has changed since.` }));
}
