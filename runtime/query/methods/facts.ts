import { withoutSecrets } from "../../model/environments.ts";
import { getOrInsert } from "../../model/maps.ts";
import type { InputFile, Json, RunRecord, StepRecord } from "../../model/records.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import { runsProgram } from "../../provenance/step-summary.ts";
import { byName, nameOf, softwareOfStep, type UsedSoftware } from "../programs/software.ts";
import type { Readers } from "../readers.ts";
import { countElements } from "../readers.ts";
import { previewWarning } from "../runs.ts";

export interface MethodsFacts
  extends Pick<RunRecord, "runId" | "name" | "status" | "startedAt" | "versions" | "preview"> {
  baseDir: string;
  params: Json;
  steps: MethodsStep[];
  software: (Omit<UsedSoftware, "tasks"> & { steps: string[] })[];
  /** The files of the sources, and the data files and scripts that came in later. */
  inputs: (Pick<InputFile, "path" | "size" | "contentId"> & { steps: string[] })[];
  /** False when a program was not observed. Only that program itself is then on record, and not what it called. */
  observed: boolean;
  /** What an author must know before using the draft, such as a step that mixed two versions of a tool. */
  warnings: string[];
}

export interface MethodsStep
  extends Pick<StepRecord, "id" | "name" | "named" | "op" | "code" | "site" | "origin" | "environment"> {
  elements: number;
  captured: { name: string; preview: string }[];
  /** For a step that runs programs. */
  programs?: {
    tasks: number;
    /** Each distinct command, with the declared environment and the first group that it ran on. */
    commands: { command: string[]; env: Record<string, string>; group?: string }[];
    software: UsedSoftware[];
    observed: boolean;
  };
  /** Its tasks used different versions of one program or package. */
  mixedVersions: boolean;
}

export async function gatherFacts(readers: Readers, name: string): Promise<MethodsFacts> {
  const reader = await readers.run(name);
  reader.requireProvenance();
  const { runId, status, startedAt, versions, preview, baseDir, params } = reader.run;
  const steps: MethodsStep[] = [];
  const software = new Map<string, MethodsFacts["software"][number]>();
  const inputs = new Map<string, MethodsFacts["inputs"][number]>();
  const unfinished: string[] = [];
  const unknown: string[] = [];
  for (const step of reader.steps) {
    const partitions = await reader.partitions(step.id);
    if (step.status === "failed") unfinished.push(step.name);
    // An ignored step is left out only if it brought in nothing of its own.
    if (partitions.length === 0 || (step.ignored && !runsProgram(step) && step.inputs === undefined)) continue;
    const { programs, files } = await programsOf(readers, reader, step);
    for (const task of await readers.programs.tasks(reader, step))
      if (task.gave) unknown.push(...(await readers.programs.unknownInputs(task)));
    for (const { tasks: _, ...used } of programs?.software ?? []) {
      const entry = noted(software, [nameOf(used), used.path, used.version, used.contentId], used, step);
      entry.mixed ||= used.mixed;
    }
    for (const { path, size, contentId } of [...(step.inputs ?? []), ...files])
      noted(inputs, [path, contentId], { path, size, contentId }, step);
    const { id, named, op, code, site, origin } = step;
    const environment = step.environment && withoutSecrets(step.environment);
    steps.push({
      ...{ id, name: step.name, named, op, code, site, origin, environment, programs },
      elements: countElements(partitions),
      captured: step.captured.map(({ name, preview }) => ({ name, preview })),
      mixedVersions: programs?.software.some(({ mixed }) => mixed) ?? false,
    });
  }
  const unobserved = steps.filter(({ programs }) => programs?.observed === false).map((step) => step.name);
  const warnings = [
    previewWarning(reader.run),
    status !== "succeeded" && `The run's status is ${status}, so this describes only the work that it finished.`,
    status === "succeeded" && unfinished.length > 0 && `These steps failed: ${listed(unfinished)}.`,
    ...steps.flatMap(mixedWarnings),
    unobserved.length > 0 &&
      `The programs of ${listed(unobserved)} were not observed, so the tools and files that they used in turn are missing.`,
    unknown.length > 0 && `These inputs have no checksum, as they changed or could not be checked: ${listed(unknown)}.`,
    ...reader.run.uses.map((used) => `The run reads results of run ${used}, whose methods are not included.`),
  ];
  return {
    ...{ runId, name: reader.run.name, status, startedAt, versions, preview, baseDir, params, steps },
    software: [...software.values()].sort(byName),
    inputs: [...inputs.values()],
    observed: unobserved.length === 0,
    warnings: warnings.filter((each) => typeof each === "string"),
  };
}

async function programsOf(
  readers: Readers,
  reader: RunReader,
  step: StepRecord,
): Promise<Pick<MethodsStep, "programs"> & { files: InputFile[] }> {
  if (!runsProgram(step)) return { files: [] };
  const tasks = (await readers.programs.tasks(reader, step)).filter(({ gave }) => gave);
  const commands = new Map<string, NonNullable<MethodsStep["programs"]>["commands"][number]>();
  const files = new Map<string, InputFile>();
  for (const task of tasks) {
    const { command, env } = task.program;
    const key = JSON.stringify([command, env]);
    if (!commands.has(key)) commands.set(key, { command, env, group: task.group });
    for (const file of await readers.programs.inputs(task)) files.set(`${file.path}\0${file.contentId}`, file);
  }
  const programs = {
    tasks: tasks.length,
    commands: [...commands.values()],
    software: await softwareOfStep(readers, reader, step),
    observed: tasks.every(({ program }) => program.observed),
  };
  return { programs, files: [...files.values()].sort((a, b) => (a.path < b.path ? -1 : 1)) };
}

function noted<T>(all: Map<string, T & { steps: string[] }>, key: unknown[], item: T, step: StepRecord): T {
  const entry = getOrInsert(all, key.join("\0"), () => ({ ...item, steps: [] as string[] }));
  if (!entry.steps.includes(step.name)) entry.steps.push(step.name);
  return entry;
}

function mixedWarnings({ name, programs }: MethodsStep): string[] {
  const mixed = programs?.software.filter((each) => each.mixed) ?? [];
  return [...new Set(mixed.map(nameOf))].map((key) => {
    const builds = mixed.filter((each) => nameOf(each) === key);
    const told = builds.map(
      ({ version = "unknown version", contentId, tasks }) => `${version} (${contentId.slice(0, 10)}) in ${tasks}`,
    );
    return `Mixed versions: the tasks of "${name}" used different versions of ${builds[0].name}: ${told.join(", ")} of its ${programs?.tasks} tasks.`;
  });
}

function listed(names: string[]): string {
  return [...new Set(names)].map((name) => `"${name}"`).join(", ");
}
