/** A run as a Workflow Run RO-Crate: w3id.org/ro/wfrun/workflow/0.5, on RO-Crate 1.1. */

import { basename, relative } from "node:path";
import { describeGroup } from "../files/file-group.ts";
import type { OutputFile } from "../files/zip.ts";
import { formatElementId, parseElementId } from "../model/element-id.ts";
import { atMost } from "../model/first-few.ts";
import { isInside } from "../model/is-inside.ts";
import { getOrInsert } from "../model/maps.ts";
import type { FileUse } from "../model/observations.ts";
import type { FileRecord, Json, TaskRecord } from "../model/records.ts";
import { groupIn, scanElements } from "../query/elements.ts";
import { currentTasks } from "../query/programs/program-records.ts";
import { originalOf } from "../query/step-files.ts";
import { CrateFiles, type Entity } from "./crate-files.ts";
import { addModules, addReadFiles, addRecipe, softwareEntity } from "./crate-parts.ts";
import { executionsOf, portable, portableJson, type Snapshot, type StepExecution } from "./snapshot.ts";

const METADATA = "ro-crate-metadata.json";
const WORKFLOW_CRATE = "https://w3id.org/workflowhub/workflow-ro-crate/1.0";
const USER = { "@id": "#user" };
const PROFILES = [
  ["https://w3id.org/ro/wfrun/process/0.5", "Process Run Crate", "0.5"],
  ["https://w3id.org/ro/wfrun/workflow/0.5", "Workflow Run Crate", "0.5"],
  [WORKFLOW_CRATE, "Workflow RO-Crate", "1.0"],
].map(([id, name, version]): Entity => ({ "@id": id, "@type": "CreativeWork", name, version }));

/** The metadata file, and the files that it describes. */
export async function roCrate(snapshot: Snapshot): Promise<OutputFile[]> {
  const { run, uses, notes } = snapshot;
  const executions = await executionsOf(snapshot);
  const crate = new CrateFiles(snapshot);
  const user: Entity = { ...USER, "@type": "Person", name: run.user };
  const language: Entity = {
    "@id": "#rastro",
    "@type": "ComputerLanguage",
    name: "Rastro",
    version: run.versions.rastro,
    url: `pkg:npm/rastro@${run.versions.rastro}`,
  };
  const workflow = await addWorkflow(snapshot, crate);
  const { inputs, outputs, held } = await addData(snapshot, executions, crate);
  const read = await addReadFiles(snapshot, crate);
  if (run.result !== undefined)
    outputs.push(crate.addText(["outputs", "result.json"], `${JSON.stringify(run.result, null, 2)}\n`));
  await addRecipe(snapshot, crate);
  const parameters = Object.entries(run.params ?? {}).map(([name, value]) => parameterOf(name, value));
  Object.assign(workflow, {
    programmingLanguage: reference(language),
    input: parameters.map(({ formal }) => reference(formal)),
  });
  const action: Entity = {
    "@id": `#run-${run.runId}`,
    "@type": "CreateAction",
    name: `Run ${run.runId} of ${run.name}`,
    description: `Run by Rastro ${run.versions.rastro} with Node ${run.versions.node} on ${run.host}.`,
    instrument: reference(workflow),
    agent: USER,
    object: references([...parameters.map(({ value }) => value), ...inputs, ...read.values()]),
    result: references(outputs),
    ...outcomeOf(run, run.errors[0]?.message),
  };
  const { actions, programs } = programActions(snapshot, executions, held, read);
  workflow.softwareRequirements = references(programs);
  const root: Entity = {
    "@id": "./",
    "@type": "Dataset",
    conformsTo: references(PROFILES),
    name: `${run.name}: run ${run.runId}`,
    description: `The workflow, inputs and outputs of a run of ${run.name}, whose status is ${run.status}.`,
    datePublished: new Date().toISOString(),
    license: "No licence is stated. Ask the workflow's author before you reuse it.",
    mainEntity: reference(workflow),
    hasPart: references(crate.entities),
    mentions: references([action, ...actions]),
  };
  const conformsTo = ["https://w3id.org/ro/crate/1.1", WORKFLOW_CRATE].map((id) => ({ "@id": id }));
  const descriptor: Entity = { "@id": METADATA, "@type": "CreativeWork", about: reference(root), conformsTo };
  const graph = [
    [descriptor, root, ...PROFILES, language, user, action],
    parameters.flatMap(({ formal, value }) => [formal, value]),
    crate.entities,
    crate.leftOut,
    programs,
    actions,
  ].flat();
  notes.push(...uses.notes);
  if (snapshot.reader.run.secretReads) {
    notes.push(
      "An earlier Rastro made the run, and did not search its file groups for its secrets. Look through them.",
    );
  }
  const leftOut = crate.leftOut.map(({ name, description }) => `${name}: ${description}`);
  notes.push(...atMost(leftOut, 10, (rest) => `${rest} more files are not in the crate.`));
  return [{ path: METADATA, executable: false, open: () => snapshot.concealer.texts(metadata(graph)) }, ...crate.files];
}

function* metadata(graph: Entity[]): Generator<string> {
  yield '{\n"@context": "https://w3id.org/ro/crate/1.1/context",\n"@graph": [\n';
  for (const [at, entity] of graph.entries()) yield `${at === 0 ? "" : ",\n"}${portableJson(entity)}`;
  yield "\n]\n}\n";
}

/** The programs stand beside the workflow as they did in the project. */
async function addWorkflow(snapshot: Snapshot, crate: CrateFiles): Promise<Entity> {
  const { run } = snapshot;
  const { script, baseDir, scriptDir = baseDir } = run;
  const steps = run.steps.map(({ id, name, op, parents, code }) => ({ id, name, op, parents, code }));
  const workflow = script
    ? crate.addText(["workflow", basename(script.path)], script.text)
    : crate.addText(["workflow", "steps.json"], `${JSON.stringify({ format: 1, steps }, null, 2)}\n`);
  const folder = isInside(baseDir, scriptDir) ? relative(baseDir, scriptDir) : basename(scriptDir);
  const scripts: Entity[] = [];
  for (const entry of run.scripts ?? []) {
    const original = `${scriptDir}/${entry.path}`;
    if (original !== script?.path)
      scripts.push(await crate.add(["workflow", ...partsOf(`${folder}/${entry.path}`)], { ...entry, original }));
  }
  scripts.push(...(await addModules(snapshot, crate)));
  return Object.assign(workflow, {
    "@type": ["File", "SoftwareSourceCode", "ComputationalWorkflow"],
    name: run.name,
    description: script
      ? undefined
      : "A plain program made this run, and its text was not recorded. These are its steps.",
    hasPart: references(scripts),
  });
}

/** A file that steps pass on is in the crate once. `held` gives the files of each element. */
async function addData(snapshot: Snapshot, executions: StepExecution[], crate: CrateFiles) {
  const { reader, run } = snapshot;
  const known = new Map<string, Entity>();
  const once = async (key: string, add: () => Promise<Entity>): Promise<Entity> => {
    const entity = known.get(key) ?? (await add());
    known.set(key, entity);
    return entity;
  };
  const inputs: Entity[] = [];
  const outputs: Entity[] = [];
  const held = new Map<string, Entity[]>();
  for (const { id, name, inputs: files = [], ignored } of reader.steps) {
    for (const { path, size, contentId, group } of files) {
      if (group !== undefined && !ignored) continue;
      const parts = ["inputs", { name, mark: String(id) }, basename(path)];
      inputs.push(await once(`${contentId} ${path}`, () => crate.add(parts, { size, contentId, original: path })));
    }
  }
  for (const execution of executions) {
    const { step } = execution;
    const isSource = step.parents.length === 0 || step.inputs !== undefined;
    const isRead = run.actions.some((action) => action.step === step.id);
    for (const file of await groupFiles(snapshot, execution, isSource || isRead)) {
      const { partition, ordinal, path, contentId } = file;
      const folders = [
        isSource ? "inputs" : isRead ? "outputs" : "steps",
        { name: step.name, mark: String(step.id) },
        { name: file.group ?? "", mark: `${partition}-${ordinal}${file.slot ? `-${file.slot}` : ""}` },
      ];
      const original = file.external ?? originalOf(step, file);
      const add = (): Promise<Entity> =>
        crate.add([...folders, ...partsOf(path)], { ...file, original, uncopied: file.external !== undefined });
      // Two tasks that each made the same bytes have a file each.
      const entity = file.fresh && !isSource ? await add() : await once(`${contentId} ${path}`, add);
      known.set(`${contentId} ${path}`, entity);
      getOrInsert(held, formatElementId(file), () => []).push(entity);
      if (isSource) inputs.push(entity);
      else if (isRead) outputs.push(entity);
    }
    for (const file of execution.files.filter(({ action }) => action !== undefined)) {
      const parts = partsOf(file.path).slice(file.partition < 0 ? -1 : -2);
      outputs.push(await crate.add(["outputs", ...parts], { ...file, original: file.path }));
    }
  }
  const sources = new Set(inputs);
  return { inputs, outputs: outputs.filter((entity) => !sources.has(entity)), held };
}

type GroupFile = Omit<FileRecord, "attempt"> & { external?: string };

/** File records list what a step made or versioned. What it passed on, and `store: false`, show only in its values. */
async function groupFiles(
  { readers, reader }: Snapshot,
  { step, files }: StepExecution,
  fromValues: boolean,
): Promise<GroupFile[]> {
  const recorded = files.filter(({ action }) => action === undefined);
  if (!fromValues) return recorded;
  const fresh = new Set(recorded.filter((file) => file.fresh).map((file) => `${formatElementId(file)} ${file.path}`));
  const found: GroupFile[] = [];
  const listed = new Set<string>();
  for await (const page of scanElements(readers, reader, step)) {
    for (const { id, value } of page) {
      const group = groupIn(value);
      if (group === undefined) continue;
      listed.add(id);
      for (const entry of describeGroup(group).entries) {
        found.push({ ...parseElementId(id), ...entry, group: group.name, fresh: fresh.has(`${id} ${entry.path}`) });
      }
    }
    // A step of plain records is not read to its end.
    if (found.length === 0 && recorded.length === 0) break;
  }
  // The files of a group that lies inside an object are known only from the records.
  return [...found, ...recorded.filter((file) => !listed.has(formatElementId(file)))];
}

function programActions(
  { run, uses }: Snapshot,
  executions: StepExecution[],
  held: Map<string, Entity[]>,
  read: Map<FileUse, Entity>,
) {
  const programs = new Map(uses.software.map((each) => [each.contentId, softwareEntity(each)]));
  const actions: Entity[] = [];
  for (const { step, partitions, tasks } of executions) {
    const isCurrent = currentTasks(partitions);
    const sharedFiles = step.parents.slice(1).flatMap((parent) => {
      const shared = executions.find((each) => each.step.id === parent)?.partitions.find(({ count }) => count > 0);
      return (shared && held.get(formatElementId({ ...shared, ordinal: 0 }))) ?? [];
    });
    for (const task of tasks) {
      if (!task.program?.contentId) continue;
      const { path, contentId, command } = task.program;
      const program = getOrInsert(programs, contentId, () => softwareEntity({ name: basename(path), path, contentId }));
      const own = uses.ofTask(task)?.files.flatMap((file) => read.get(file) ?? []) ?? [];
      const given = new Set([...(held.get(task.input ?? "") ?? []), ...sharedFiles, ...own]);
      const made = isCurrent(task) ? (held.get(task.output ?? "") ?? []) : [];
      const isCutShort = task.status === "running" && run.status !== "running";
      actions.push({
        "@id": `#task-${step.id}-${task.id}`,
        "@type": "CreateAction",
        name: task.group === undefined ? step.name : `${step.name}: ${task.group}`,
        description: JSON.stringify(command) + (task.reusedFrom ? `, reused from run ${task.reusedFrom}` : ""),
        instrument: reference(program),
        agent: USER,
        object: references([...given]),
        result: references(made.filter((entity) => !given.has(entity))),
        ...outcomeOf(isCutShort ? { ...task, status: "cancelled" } : task, task.error?.message),
      });
    }
  }
  return { actions, programs: [...programs.values()] };
}

function outcomeOf({ status, startedAt, endedAt }: TaskRecord | Snapshot["run"], message: string | undefined): object {
  const state =
    status === "running" ? "Active" : status === "succeeded" || status === "reused" ? "Completed" : "Failed";
  const error = state === "Failed" ? (message ?? status) : undefined;
  return { startTime: startedAt, endTime: endedAt, actionStatus: `http://schema.org/${state}ActionStatus`, error };
}

function parameterOf(name: string, given: Json): { formal: Entity; value: Entity } {
  const id = encodeURIComponent(portable(name));
  const types: Record<string, string> = {
    string: "Text",
    boolean: "Boolean",
    number: Number.isInteger(given) ? "Integer" : "Float",
  };
  const formal = {
    "@id": `#parameter-${id}`,
    "@type": "FormalParameter",
    name,
    additionalType: types[typeof given] ?? "Text",
  };
  const value = typeof given === "string" ? given : JSON.stringify(given);
  return {
    formal,
    value: { "@id": `#value-${id}`, "@type": "PropertyValue", name, value, exampleOfWork: reference(formal) },
  };
}

function partsOf(path: string): string[] {
  return path.split("/").filter(Boolean);
}

function reference(entity: Entity): { "@id": string } {
  return { "@id": entity["@id"] };
}

function references(entities: Entity[]): { "@id": string }[] | undefined {
  return entities.length === 0 ? undefined : [...new Set(entities)].map(reference);
}
