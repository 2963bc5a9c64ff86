import { parseElementId } from "../../model/element-id.ts";
import { InputError } from "../../model/errors.ts";
import type { FileRecord } from "../../model/records.ts";
import { type Element, scanElements } from "../../query/elements.ts";
import type { Readers, Selection } from "../../query/readers.ts";
import { titleOf } from "./shorten.ts";

/** An element in one line. */
export interface ElementCard {
  id: string;
  runId: string;
  stepId: number;
  step: string;
  label: string;
  source?: Element["source"];
  files?: number;
  /** The first of the files that the step made, where the card was asked for them. */
  made?: string[];
}

export function cardOf({ id, stepId, step, value, source, files }: Element): ElementCard {
  const label = titleOf(value);
  return { id, runId: parseElementId(id).runId, stepId, step, label, source, files: files?.length };
}

export function withMade(card: ElementCard, records: FileRecord[]): ElementCard {
  return {
    ...card,
    made: records
      .filter(({ fresh }) => fresh)
      .slice(0, 5)
      .map(({ path }) => path),
  };
}

export async function fileRecordsOf(readers: Readers, element: Element): Promise<FileRecord[]> {
  if (element.files === undefined) return [];
  const { runId, step, partition, ordinal } = parseElementId(element.id);
  const attempt = (await (await readers.run(runId)).partition(step, partition))?.attempt;
  return (await readers.store.files(runId, step, partition)).filter(
    (file) => file.ordinal === ordinal && file.attempt === attempt,
  );
}

/** The selection must be small. */
export async function elementsOf(readers: Readers, { reader, step, marks }: Selection): Promise<Element[]> {
  const elements: Element[] = [];
  for await (const page of scanElements(readers, reader, step, { marks })) elements.push(...page);
  return elements;
}

/** An element of an ignored step is not stored, and one of a running step may not be yet. */
export async function storedElement(readers: Readers, id: string): Promise<Element | undefined> {
  try {
    const selection = await readers.element(id);
    return selection.step.ignored ? undefined : (await elementsOf(readers, selection))[0];
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}
