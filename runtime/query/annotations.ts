import { formatElementId } from "../model/element-id.ts";
import { InputError } from "../model/errors.ts";
import type { AnnotationRecord } from "../model/records.ts";
import { userName } from "../provenance/user-name.ts";
import type { Readers } from "./readers.ts";

export interface Annotation extends Omit<AnnotationRecord, "element"> {
  /** Null for a note on the run itself. */
  element: string | null;
}

export type Notes = Record<string, string | number | boolean>;

const MAX_KEY = 200;
const MAX_VALUE = 65_536;

/** Sets notes on a run or an element, and gives all that it then has. A key that is set again gets the new value. */
export async function annotate(readers: Readers, target: string, notes: Notes): Promise<Annotation[]> {
  const place = await locate(readers, target);
  const stamp = { at: new Date().toISOString(), user: userName() };
  const records = checked(notes).map(([key, value]) => ({ ...place, key, value, ...stamp }));
  await readers.store.write(records.map((record) => ({ kind: "annotation", record })));
  const all = await readers.store.annotations(place.runId);
  return all.filter(({ element }) => element === place.element).map(shown);
}

/** The notes on an element, or those on a run and on all of its elements. */
export async function listAnnotations(readers: Readers, target: string): Promise<Annotation[]> {
  const place = await locate(readers, target);
  const all = await readers.store.annotations(place.runId);
  return all.filter(({ element }) => place.element === "" || element === place.element).map(shown);
}

async function locate(readers: Readers, target: string): Promise<Pick<AnnotationRecord, "runId" | "element">> {
  if (!target.includes(":")) return { runId: (await readers.run(target)).run.runId, element: "" };
  const { place, reader, step } = await readers.element(target);
  // This throws the usual error for an ignored step.
  if (step.ignored) reader.find(step.id);
  return { runId: place.runId, element: formatElementId(place) };
}

function checked(notes: Notes): [string, string][] {
  if (typeof notes !== "object" || notes === null || Symbol.iterator in notes) {
    throw new InputError('Annotations are an object of keys and values, such as { center: "Rio" }.');
  }
  return Object.entries(notes).map(([key, value]) => {
    if (key.trim() === "" || key.length > MAX_KEY) {
      throw new InputError(`The key of an annotation must have 1 to ${MAX_KEY} characters.`);
    }
    if (!["string", "number", "boolean"].includes(typeof value) || String(value).length > MAX_VALUE) {
      throw new InputError(`The annotation "${key}" must be a number, a boolean or up to ${MAX_VALUE} characters.`);
    }
    return [key, String(value)];
  });
}

function shown(record: AnnotationRecord): Annotation {
  return { ...record, element: record.element || null };
}
