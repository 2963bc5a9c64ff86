import { sha256Hex } from "../../model/sha256-hex.ts";
import { joinBytes, splitBytes } from "../byte-parts.ts";
import { StoreError } from "../errors.ts";
import { asBuffer, type Connection, concurrently, type Place } from "./connection.ts";
import type { Places } from "./partition-list.ts";

/** Well below the 16 MiB that a mutation may have by default. */
export const partSize = 2 << 20;
/** Records are read by the page, so they move to parts sooner than chunks do. */
const longestInlineRecord = 64 << 10;

/** A run, whose list of places then names the parts, or a document. */
export type Owner = { name: string; places?: Places };

/**
 * Stores bytes under their digest and gives a pointer, `@digest:count`. Writing the pointer afterwards replaces
 * a value of any size at one stroke, and writing the same bytes again takes no more space.
 */
export async function writeParts(connection: Connection, owner: Owner, bytes: Uint8Array): Promise<string> {
  const parts = splitBytes(bytes, partSize);
  const pointer = `@${sha256Hex(bytes)}:${parts.length}`;
  const places = placesOfParts(owner, pointer);
  await owner.places?.add(places.map((place) => ({ kind: "parts", runId: owner.name, place })));
  await concurrently(parts, (part, number) =>
    connection.insert("parts", { ...places[number]?.where, bytes: asBuffer(part) }),
  );
  return pointer;
}

export async function readParts(connection: Connection, owner: Owner, pointer: string): Promise<Uint8Array> {
  const parts = await concurrently(placesOfParts(owner, pointer), async (place) => {
    const [row] = await connection.select<{ bytes: Buffer }>(["bytes"], place);
    if (row) return row.bytes;
    throw new StoreError(`${connection.address.shown} lacks part ${place.where.part} of a value of ${owner.name}.`);
  });
  return joinBytes(parts);
}

/** What a `record` column holds: JSON, or a pointer to it. */
export async function writeJson(connection: Connection, owner: Owner, value: unknown): Promise<string> {
  const json = JSON.stringify(value);
  return json.length <= longestInlineRecord ? json : writeParts(connection, owner, Buffer.from(json));
}

export async function readJson<Value>(connection: Connection, owner: Owner, column: string): Promise<Value> {
  const json = isPointer(column) ? asBuffer(await readParts(connection, owner, column)).toString() : column;
  return JSON.parse(json) as Value;
}

export function isPointer(column: string): boolean {
  return column.startsWith("@");
}

export function placesOfParts(owner: Owner, pointer: string): Place[] {
  const [digest = "", count] = pointer.slice(1).split(":");
  return Array.from({ length: Number(count) }, (_, part) => ({
    table: "parts",
    where: { owner: owner.name, digest, part },
  }));
}
