import { FileGroup } from "../../files/file-group.ts";
import { parseElementId } from "../../model/element-id.ts";
import type { FileRecord } from "../../model/records.ts";
import { type Element, scanElements } from "../elements.ts";
import type { Readers, Selection } from "../readers.ts";
import { shortCell } from "./shorten.ts";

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
  const [key, group] = Array.isArray(value) && value.length === 2 ? value : [];
  const label = group instanceof FileGroup ? `${shortCell(key)} · ${shortCell(group)}` : String(shortCell(value));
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
