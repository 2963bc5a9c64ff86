import { statSync } from "node:fs";
import { definitionKey } from "../../cache/keys.ts";
import { digestOf } from "../../codec/canonical.ts";
import { encodeValue } from "../../codec/single-value.ts";
import { type Operation, type PlanStep, stepName } from "../../dataset/plan.ts";
import { isNarrow, traitsOf } from "../../dataset/traits.ts";
import { InputError } from "../../model/errors.ts";
import type { StepRecord } from "../../model/records.ts";
import { addSecrets, inheritedSecretsIn } from "../../model/secrets.ts";
import { isNamedBy } from "../../model/step-names.ts";
import { describeUnstored } from "../../model/unstored-code.ts";
import { stepParts } from "../../programs/identity.ts";
import type { ProgramOptions } from "../../programs/options.ts";
import type { PreparedProfile } from "../../programs/profile/run-profile.ts";
import { layered, type StepProfile } from "../../programs/profile/step-profile.ts";
import type { Program } from "../../programs/program.ts";
import { machineResources } from "../../programs/queue/machine.ts";
import { fitInto, resourcesOf } from "../../programs/resources.ts";
import { Secrets } from "../secrets.ts";
import { reachesAccumulator } from "../tokens.ts";
import type { StepUse } from "./plan-use.ts";
import { prepareSource } from "./prepare-source.ts";
import type { Run } from "./run.ts";
import type { Shipped } from "./shipper.ts";
import type { Snapshot } from "./snapshots.ts";
import type { StepState } from "./step-state.ts";

/** Does all that can be done, and can fail, before a step runs: finds its files and programs. */
export async function prepareStep(
  plan: PlanStep,
  use: StepUse,
  { work, shipped, keyed, copiesInputs, values }: Snapshot,
  parents: StepState[],
  afterActions: number[],
  run: Run,
): Promise<StepState> {
  const { operation } = plan;
  const { profile, environment, secrets: brought = [] } = await prepareProfile(plan, run);
  addSecrets(run.secrets, brought);
  const [source, program] = await Promise.all([
    plan.given && prepareSource(plan.given, values, plan.id, run),
    checkPrograms(operation, profile, run),
    run.contents.keep(shipped.groups),
  ]);
  checkPinned(shipped, `The step "${stepName(plan)}"`, run);
  const secrets = new Secrets(run.secrets);
  const record: StepRecord = {
    ...outlineOf(plan, run.setting.runId),
    partitions:
      source?.partitions ??
      traitsOf(operation).partitions(
        operation,
        parents.map((parent) => parent.record.partitions),
      ),
    code: codeOf(operation, shipped, parents),
    captured: shipped.captured.map((value) => ({ ...value, preview: secrets.preview(value.preview) })),
    regional: shipped.regional,
    afterActions,
    digests: {
      code: shipped.codeDigest,
      captured: shipped.capturedDigest,
      options: digestOf([plan.op, source?.options, program, run.preview]),
    },
    ...(environment && { environment }),
    inputs: source?.inputs,
    origin: source?.origin,
    notReusable: obstacleToReuse(plan, keyed, run),
  };
  const { shipment, broadcasts, pinned } = shipped;
  if (pinned) record.unstored = { kind: "pinned", variable: pinned.variable };
  else if (secrets.foundIn([shipment, broadcasts])) record.unstored = { kind: "secret" };
  const stored = run.setting.provenance && record.unstored === undefined;
  run.recorder.step(record, stored ? encodeValue({ shipment, broadcasts }) : undefined);
  const { id, name, notReusable } = record;
  const isProgram = operation.kind === "program";
  // Programs are reused job by job. Every other step is reused by the partition.
  const definition = isProgram || notReusable !== undefined ? undefined : definitionKey(keyed, record.digests.options);
  const rerun = isNamedBy(run.rerun, record);
  const isInCache =
    definition !== undefined && run.setting.resume && !rerun && (await run.earlier.hasDefinition(definition));
  const depth = parents.reduce((most, parent) => Math.max(most, parent.depth), 0);
  const ordered = shipped.pinned !== undefined && (!isProgram || operation.program.kind === "computed");
  const { flows } = traitsOf(operation);
  const canFlow = (flows === "always" || (flows === "towardsProgram" && use.feedsProgram)) && !ordered && !isInCache;
  return {
    ...{ plan, use, record, parents, work, shipped, copiesInputs, definition, isInCache, ordered },
    source: source?.source,
    program: isProgram ? { id, name, depth, parts: stepParts(keyed), notReusable, rerun, profile } : undefined,
    depth: depth + Number(isProgram),
    flows: isProgram || (canFlow && parents[0].flows),
    ...{ done: new Map(), claims: new Map(), unfinished: new Map(), tried: new Set() },
  };
}

/** The record of a step of which nothing is known but its place in the plan. */
export function outlineOf(plan: PlanStep, runId: string): StepRecord {
  const { id, op, site, operation, parents } = plan;
  const coarse = (step: PlanStep): boolean => traitsOf(step.operation).coarse ?? false;
  return {
    runId,
    id,
    op,
    site,
    name: stepName(plan),
    named: plan.name !== undefined,
    parents: parents.map((each) => each.id),
    partitions: 0,
    status: "waiting",
    ignored: plan.ignored ?? false,
    fields: plan.schema?.fields,
    aligned: isNarrow(operation),
    coarse: coarse(plan) || (operation.kind === "outcomes" && operation.succeeded && coarse(parents[0])),
    captured: [],
    afterActions: [],
    digests: { code: "", captured: "", options: "" },
  };
}

export function checkPinned({ pinned }: Shipped, subject: string, run: Run): void {
  if (pinned === undefined) return;
  const why = `it uses "${pinned.variable}": ${pinned.reason}`;
  if (!run.executor.runsPinned) throw new InputError(`${subject} cannot run on Spark, because ${why}.`);
  run.recorder.notice(`${subject} runs on the script's own thread, because ${why}.`);
}

/** For a step that cannot be prepared because one before it cannot: finds the faults of its own. */
export async function checkStep(plan: PlanStep, run: Run): Promise<void> {
  await checkPrograms(plan.operation, (await prepareProfile(plan, run)).profile, run);
}

/** A resumed job may be reused, and then needs no memory, so only the queue can tell of that one. */
function checkMemory(program: Program, profile: StepProfile | undefined, { setting, executor }: Run): void {
  if (setting.resume || program.kind === "computed" || !executor.runsPinned) return;
  const options = layered<ProgramOptions>(profile?.defaults ?? {}, program.options, profile?.overrides ?? {});
  if (typeof options.memory !== "string" || options.executor === "slurm") return;
  const memoryBytes = setting.memoryBytes ?? machineResources().memoryBytes;
  fitInto({ cpus: setting.parallelism, memoryBytes }, resourcesOf(options, 1));
}

async function prepareProfile(plan: PlanStep, run: Run): Promise<Partial<PreparedProfile>> {
  if (plan.operation.kind !== "program") return {};
  const building = {
    signal: run.cancel,
    onNotice: (text: string) => run.recorder.notice(text),
    dryRun: run.setting.dryRun,
  };
  return run.profile.prepare(
    { id: plan.id, name: stepName(plan) },
    plan.operation.program.options,
    run.setting.baseDir,
    building,
  );
}

async function checkPrograms(operation: Operation, profile: StepProfile | undefined, run: Run): Promise<unknown> {
  const { setting } = run;
  if (operation.kind === "program") {
    const { program } = operation;
    const { checkProgram } = await import("../../programs/prepare/prepare-program.ts");
    for (const script of await checkProgram(program, setting, profile?.environment)) await noteScript(script, run);
    checkMemory(program, profile, run);
  } else if (operation.kind === "records") {
    await (await import("../../programs/prepare/path-patterns.ts")).checkPattern(operation.path);
  } else if (operation.kind === "pipe") {
    const { preparePipe } = await import("../../programs/prepare/prepare-pipe.ts");
    const { facts } = await preparePipe(operation, { id: 0, name: "pipe" }, setting);
    if (facts.scriptsDigest !== undefined) await noteScript(facts.path, run);
    return [facts.contentId, facts.scriptsDigest, facts.dependencies?.map((file) => file.contentId)];
  }
  return undefined;
}

/** Where a value chooses the script, `path` is all of `scriptDir`. */
async function noteScript(path: string, { secrets, recorder }: Run): Promise<void> {
  const text = statSync(path).isFile()
    ? await (await import("../../programs/observation/scripts-digest.ts")).textOf(path)
    : "";
  addSecrets(
    secrets,
    inheritedSecretsIn(() => text),
  );
  await recorder.script(path);
}

function codeOf(operation: Operation, shipped: Shipped, parents: StepState[]): string | undefined {
  // The function of `tryMap` belongs to a step that is never shown.
  const first = operation.kind === "outcomes" ? parents[0].shipped.code : traitsOf(operation).text?.(operation);
  return [first, shipped.code].filter(Boolean).join("\n\n") || undefined;
}

function obstacleToReuse(
  { alwaysRun, ignored, operation }: PlanStep,
  { pinned, unseen, shipment }: Shipped,
  run: Run,
): string | undefined {
  if (!run.setting.provenance) return "provenance is off";
  if (alwaysRun) return "it is marked alwaysRun";
  if (pinned) return describeUnstored({ kind: "pinned", variable: pinned.variable });
  if (unseen) return `it uses ${unseen}, which no key can see`;
  if (operation.kind === "program") {
    return reachesAccumulator(shipment) ? "its functions add to an accumulator" : undefined;
  }
  return traitsOf(operation).notReusable ?? (ignored ? "its values are not stored" : undefined);
}
