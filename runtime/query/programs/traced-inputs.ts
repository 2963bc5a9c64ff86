import type { InputFile } from "../../model/records.ts";
import type { Readers, Selection } from "../readers.ts";
import { filesOfGroup } from "../step-files.ts";
import type { ProgramTask } from "./program-records.ts";

/** A data file or a script that came in on the way, rather than through a source. */
export interface TracedInput {
  /** Absolute. */
  path: string;
  contentId: string;
  size: number;
  step: string;
  stepId: number;
  runId: string;
  /** `declared` is by `dependsOn` or, for a program that was not observed, by a guess from its command. */
  how: "mapFiles" | "declared" | "read" | "executed";
}

/** The files that came in at the selected elements, from the first step to the last. */
export async function inputsOn(
  readers: Readers,
  selections: Selection[],
): Promise<{ inputs: TracedInput[]; observed: boolean; unknownInputs?: string[] }> {
  const inputs: TracedInput[] = [];
  const unknown = new Set<string>();
  let observed = true;
  for (const selection of selections) {
    const { runId, id: stepId, name: step } = selection.step;
    const found = new Map<string, TracedInput>();
    const add = ({ path, contentId, size }: InputFile, how: TracedInput["how"]): void => {
      found.set(`${path}\0${contentId}`, { path, contentId, size, step, stepId, runId, how });
    };
    for (const file of broughtIn(selection)) add(file, "mapFiles");
    for (const task of await tasksOf(readers, selection)) {
      observed &&= task.program.observed === true;
      for (const file of await readers.programs.inputs(task)) add(file, file.kind);
      for (const path of await readers.programs.unknownInputs(task)) unknown.add(path);
    }
    for (const key of [...found.keys()].sort()) inputs.push(found.get(key) as TracedInput);
  }
  return { inputs, observed, ...(unknown.size > 0 && { unknownInputs: [...unknown].sort() }) };
}

async function tasksOf(readers: Readers, { reader, step, marks }: Selection): Promise<ProgramTask[]> {
  const partitions = new Set(marks.partitions());
  return (await readers.programs.tasks(reader, step)).filter(
    ({ gave }) =>
      gave && (gave.ordinal === undefined ? partitions.has(gave.partition) : marks.has(gave.partition, gave.ordinal)),
  );
}

/** The files that `mapFiles` read. Those of a source are left out, since a trace gives its elements. */
function* broughtIn({ step, marks }: Selection): Generator<InputFile> {
  if (step.inputs === undefined || step.parents.length === 0) return;
  for (const [partition, ordinal] of marks.places()) yield* filesOfGroup(step, partition, ordinal);
}
