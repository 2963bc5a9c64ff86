/** What a run is in the terms of W3C PROV. docs/exports.md has the same as a table. */
import { basename } from "node:path";
import { toJson } from "../codec/json.ts";
import type { FileRecord, InputFile, PartitionRecord, TaskRecord } from "../model/records.ts";
import { type Element, scanElements } from "../query/elements.ts";
import { type Derivation, Derivations, elementName, inputName, readName } from "./derivations.ts";
import { type Literal, localPart, type ProvDocument, type Statement } from "./prov-syntax.ts";
import { executionsOf, portable, type Snapshot, type StepExecution } from "./snapshot.ts";

const RUN = "run:run";
const WORKFLOW = "run:workflow";
const USER = "run:user";
const RASTRO = "run:rastro";
const BATCH = 2048;

interface Source extends Snapshot {
  executions: StepExecution[];
  derivations: Derivations;
}

export async function provDocument(snapshot: Snapshot): Promise<ProvDocument> {
  const executions = (await executionsOf(snapshot)).map(withReusedTasks);
  snapshot.notes.push(...snapshot.uses.notes);
  const source = { ...snapshot, executions, derivations: new Derivations(snapshot) };
  const { run } = snapshot;
  return {
    prefixes: { rastro: "urn:rastro:term:", element: "urn:rastro:element:", run: `urn:rastro:run:${run.runId}:` },
    statements: {
      agent: [agents(source)],
      activity: batched(activities(source)),
      entity: entities(source),
      actedOnBehalfOf: [[{ args: [RASTRO, USER, RUN] }]],
      wasAssociatedWith: batched(associations(source)),
      wasStartedBy: batched(starts(source)),
      used: batched(usages(source)),
      wasGeneratedBy: batched(generations(source)),
      hadMember: memberships(source),
      wasDerivedFrom: derivations(source),
    },
  };
}

/** No task ran for a partition that was taken from an earlier run, but something must have generated its elements. */
function withReusedTasks(execution: StepExecution): StepExecution {
  const { step, partitions, tasks } = execution;
  const known = new Set(tasks.map(({ id }) => id.split("-", 2).join("-")));
  const reused = partitions
    .filter((partition) => partition.reusedFrom !== undefined && !known.has(taskIdOf(partition)))
    .map((partition): TaskRecord => {
      const { runId, reusedFrom } = partition;
      const place = { runId, step: step.id, id: taskIdOf(partition), partition: partition.partition, attempt: 1 };
      return { ...place, status: "reused", reusedFrom, startedAt: step.startedAt ?? "", host: "" };
    });
  return { ...execution, tasks: [...tasks, ...reused] };
}

function agents({ run, uses }: Source): Statement[] {
  const versions = { "rastro:version": run.versions.rastro, "rastro:nodeVersion": run.versions.node };
  return [
    { id: USER, attributes: { "prov:type": { name: "prov:Person" }, "prov:label": run.user } },
    { id: RASTRO, attributes: { "prov:type": { name: "prov:SoftwareAgent" }, "prov:label": "Rastro", ...versions } },
    ...uses.software.map(({ number, name, version, path, contentId }) => ({
      id: softwareName(number),
      attributes: {
        ...described(name, "prov:SoftwareAgent"),
        "prov:location": path,
        "rastro:version": version,
        "rastro:contentId": contentId,
      },
    })),
  ];
}

function* activities({ run, executions }: Source): Generator<Statement> {
  yield {
    id: RUN,
    args: [run.startedAt, run.endedAt],
    attributes: {
      ...described(run.name, "rastro:Run"),
      "rastro:runId": run.runId,
      "rastro:status": run.status,
      "rastro:host": run.host,
      "rastro:master": run.master,
      "rastro:preview": run.preview,
      "rastro:error": [...new Set(run.errors.map(({ message }) => message))],
    },
  };
  for (const { id, op, status, startedAt, endedAt, code, preview } of run.actions) {
    const facts = { "rastro:status": status, "rastro:code": code, "rastro:result": preview };
    yield {
      id: actionName(id),
      args: [startedAt, endedAt],
      attributes: { ...described(op, "rastro:Action"), ...facts },
    };
  }
  for (const { step, tasks, partitions } of executions) {
    const reused = new Map(partitions.map((partition) => [taskIdOf(partition), partition.reused]));
    for (const task of tasks) {
      const { program } = task;
      const command = program?.command ?? task.command;
      yield {
        id: taskName(task),
        args: [task.startedAt || undefined, task.endedAt],
        attributes: {
          ...described(task.group === undefined ? step.name : `${step.name}: ${task.group}`, "rastro:Task"),
          "rastro:status": task.status === "running" && run.status !== "running" ? "stopped" : task.status,
          "rastro:partition": task.partition,
          "rastro:attempt": task.attempt,
          "rastro:host": task.host || undefined,
          "rastro:reusedFrom": task.reusedFrom,
          "rastro:reusedElements": reused.get(task.id) || undefined,
          "rastro:error": task.error?.message,
          "rastro:command": command && JSON.stringify(command),
          "rastro:program": program?.path,
          "rastro:programContentId": program?.contentId,
          "rastro:observed": program && program.observed === true,
          "rastro:env": Object.entries(program?.env ?? {}).map(([name, value]) => `${name}=${value}`),
          "rastro:exitCode": program?.exitCode,
          "rastro:cpuMs": program?.cpuMs,
          "rastro:peakMemoryBytes": program?.peakMemoryBytes,
        },
      };
    }
  }
}

async function* entities(source: Source): AsyncGenerator<Statement[]> {
  const { readers, reader, executions } = source;
  yield* batched(plans(source));
  yield* batched(files(source));
  for (const { step } of executions) {
    for await (const page of scanElements(readers, reader, step)) {
      yield page.map((element) => elementEntity(element, step.fields !== undefined));
    }
  }
  for (const { id, origin } of reader.steps) {
    if (origin === undefined) continue;
    const attributes = { "prov:type": { name: "rastro:Element" }, "rastro:runId": origin.runId };
    yield* batched(elementNames(await reader.partitions(id), origin), (name) => ({ id: name, attributes }));
  }
  for await (const { name } of source.derivations.collections()) {
    yield [{ id: name, attributes: { "prov:type": [{ name: "prov:Collection" }, { name: "rastro:SharedInputs" }] } }];
  }
}

function* plans({ run }: Source): Generator<Statement> {
  yield {
    id: WORKFLOW,
    attributes: {
      ...described(run.name, "prov:Plan", "rastro:Workflow"),
      "prov:location": run.script?.path,
      "rastro:code": run.script?.text,
      "rastro:hasStep": run.steps.map(({ id }) => ({ name: stepName(id) })),
    },
  };
  for (const [name, value] of Object.entries(run.params ?? {})) {
    yield { id: parameterName(name), attributes: { ...described(name, "rastro:Parameter"), ...valueAttribute(value) } };
  }
  if (run.result !== undefined)
    yield { id: "run:result", attributes: { ...described("result", "rastro:Result"), ...valueAttribute(run.result) } };
  for (const step of run.steps) {
    yield {
      id: stepName(step.id),
      attributes: {
        ...described(step.name, "prov:Plan", "rastro:Step"),
        "prov:location": step.site && `${step.site.path}:${step.site.line}`,
        "rastro:op": step.op,
        "rastro:status": step.status,
        "rastro:code": step.code,
        "rastro:coarse": step.coarse,
        "rastro:fields": step.fields && JSON.stringify(step.fields),
        "rastro:captured": step.captured.map(({ name, preview }) => `${name} = ${preview}`),
        "rastro:follows": step.parents.map((id) => ({ name: stepName(id) })),
      },
    };
    const counted = { "rastro:step": { name: stepName(step.id) }, "rastro:elements": step.elements };
    yield {
      id: datasetName(step.id),
      attributes: { ...described(step.name, "prov:Collection", "rastro:Dataset"), ...counted },
    };
  }
}

function* files({ reader, executions, uses }: Source): Generator<Statement> {
  const attributesOf = ({ path, size, contentId }: InputFile | FileRecord): Statement["attributes"] => ({
    ...described(basename(path), "rastro:File"),
    "prov:location": path,
    "rastro:size": size,
    "rastro:contentId": contentId,
  });
  for (const step of reader.steps) {
    for (const [at, input] of step.inputs?.entries() ?? [])
      yield { id: inputName(step.id, at), attributes: attributesOf(input) };
  }
  for (const file of uses.files) yield { id: readName(file), attributes: attributesOf(file) };
  for (const file of executions.flatMap((execution) => execution.files)) {
    const inGit = { "rastro:commit": file.commit, "rastro:gitPath": file.gitPath, "rastro:dropped": file.dropped };
    yield { id: fileName(file), attributes: { ...attributesOf(file), ...inGit } };
  }
}

function elementEntity({ id, stepId, value, rows, source, files }: Element, hasSchema: boolean): Statement {
  return {
    id: `element:${id}`,
    attributes: {
      "prov:type": files ? [{ name: "rastro:Element" }, { name: "prov:Collection" }] : { name: "rastro:Element" },
      "rastro:step": { name: stepName(stepId) },
      ...valueAttribute(value),
      "rastro:rows": hasSchema ? JSON.stringify(toJson(rows)) : undefined,
      "rastro:line": files ? undefined : source?.line,
    },
  };
}

function* associations({ run, executions, uses }: Source): Generator<Statement> {
  for (const agent of [USER, RASTRO]) yield { args: [RUN, agent, WORKFLOW] };
  for (const { id } of run.actions) yield { args: [actionName(id), RASTRO, WORKFLOW] };
  for (const task of executions.flatMap(({ tasks }) => tasks)) {
    yield { args: [taskName(task), RASTRO, stepName(task.step)] };
    for (const { number } of uses.ofTask(task)?.software ?? []) yield { args: [taskName(task), softwareName(number)] };
  }
}

function* starts({ run, executions }: Source): Generator<Statement> {
  for (const { id } of run.actions) yield { args: [actionName(id), undefined, RUN] };
  for (const { tasks } of executions) for (const task of tasks) yield { args: [taskName(task), undefined, RUN] };
}

function* usages({ run, reader, executions, uses }: Source): Generator<Statement> {
  const visible = new Map(run.steps.map((step) => [step.id, step]));
  for (const [name] of Object.entries(run.params ?? {})) yield { args: [RUN, parameterName(name)] };
  for (const { id, inputs = [] } of reader.steps)
    for (const at of inputs.keys()) yield { args: [RUN, inputName(id, at)] };
  for (const file of uses.files) yield { args: [RUN, readName(file)] };
  for (const { id, step } of run.actions) if (visible.has(step)) yield { args: [actionName(id), datasetName(step)] };
  for (const { step, tasks } of executions) {
    for (const task of tasks) {
      for (const file of uses.ofTask(task)?.files ?? []) yield { args: [taskName(task), readName(file)] };
      const own = task.input !== undefined && visible.has(step.parents[0]);
      if (own) yield { args: [taskName(task), `element:${task.input}`] };
      for (const parent of visible.get(step.id)?.parents.slice(own ? 1 : 0) ?? [])
        yield { args: [taskName(task), datasetName(parent)] };
    }
  }
}

function* generations({ run, executions }: Source): Generator<Statement> {
  if (run.result !== undefined) yield { args: ["run:result", RUN] };
  for (const { step, partitions, tasks, files } of executions) {
    const byId = new Map(tasks.map((task) => [task.id, task]));
    const byOutput = new Map(tasks.map((task) => [`${task.id.split("-", 2).join("-")} element:${task.output}`, task]));
    for (const partition of partitions) {
      const own = byId.get(taskIdOf(partition));
      for (const element of elementNames([partition], { runId: step.runId, step: step.id })) {
        const task = own ?? byOutput.get(`${taskIdOf(partition)} ${element}`);
        if (task) yield { args: [element, taskName(task)] };
      }
    }
    for (const file of files) {
      const task = file.fresh ? byId.get(file.task ?? "") : undefined;
      if (file.action !== undefined) yield { args: [fileName(file), actionName(file.action)] };
      else if (task) yield { args: [fileName(file), taskName(task)] };
    }
  }
}

async function* memberships({ run, executions, derivations }: Source): AsyncGenerator<Statement[]> {
  for (const { step, partitions, files } of executions) {
    const held = files.filter(({ action }) => action === undefined);
    yield* batched(held, (file) => ({
      args: [elementName(file.runId, file.step, file.partition, file.ordinal), fileName(file)],
    }));
    // The members of any other dataset are the elements that name its step.
    if (!run.actions.some((action) => action.step === step.id)) continue;
    const elements = elementNames(partitions, { runId: step.runId, step: step.id });
    yield* batched(elements, (element) => ({ args: [datasetName(step.id), element] }));
  }
  for await (const { members } of derivations.collections()) {
    for await (const edges of members) yield edges.map(({ from, to }) => ({ args: [to, from] }));
  }
}

async function* derivations(source: Source): AsyncGenerator<Statement[]> {
  const coarse = { "rastro:coarse": true };
  const statement = (edge: Derivation): Statement => ({
    args: [edge.to, edge.from],
    attributes: edge.coarse ? coarse : undefined,
  });
  for await (const edges of source.derivations.ofElements()) yield edges.map(statement);
  for await (const { members } of source.derivations.collections())
    for await (const edges of members) yield edges.map(statement);
  const saved = source.executions.flatMap(({ files }) => files.filter(({ action }) => action !== undefined));
  yield saved.map((file) => ({ args: [fileName(file), datasetName(file.step)] }));
}

function* elementNames(
  partitions: PartitionRecord[],
  { runId, step }: { runId: string; step: number },
): Generator<string> {
  for (const { partition, count } of partitions) {
    for (let ordinal = 0; ordinal < count; ordinal++) yield elementName(runId, step, partition, ordinal);
  }
}

function batched(items: Iterable<Statement>): Generator<Statement[]>;
function batched<T>(items: Iterable<T>, statement: (item: T) => Statement): Generator<Statement[]>;
function* batched(
  items: Iterable<Statement>,
  statement = (item: Statement): Statement => item,
): Generator<Statement[]> {
  const batch: Statement[] = [];
  for (const item of items) if (batch.push(statement(item)) === BATCH) yield batch.splice(0);
  yield batch;
}

/** A value that no literal holds exactly is given as JSON. */
function valueAttribute(value: unknown): Record<string, Literal> {
  const literal =
    typeof value === "string" ? portable(value) === value : typeof value === "boolean" || Number.isFinite(value);
  return literal ? { "prov:value": value as Literal } : { "rastro:json": JSON.stringify(toJson(value)) };
}

function described(label: string, ...types: string[]): Statement["attributes"] {
  return { "prov:type": types.map((name) => ({ name })), "prov:label": label };
}

const taskIdOf = ({ partition, attempt }: PartitionRecord): string => `${partition}-${attempt}`;
const stepName = (id: number): string => `run:step-${id}`;
const datasetName = (id: number): string => `run:dataset-${id}`;
const softwareName = (number: number): string => `run:software-${number}`;
const actionName = (id: number): string => `run:action-${id}`;
const parameterName = (name: string): string => `run:parameter-${localPart(name)}`;
const taskName = ({ step, id }: TaskRecord): string => `run:task-${step}-${localPart(id)}`;

function fileName({ step, partition, ordinal, slot, action, path }: FileRecord): string {
  const element = `${partition}-${ordinal}${slot ? `.${slot}` : ""}`;
  return `run:file-${step}-${action === undefined ? element : `saved-${action}`}-${localPart(path)}`;
}
