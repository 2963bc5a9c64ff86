import { crc32 } from "node:zlib";
import type { RecordKind } from "../record-columns.ts";
import { type Connection, concurrently, type Place } from "./connection.ts";

export type PlaceKind = RecordKind | "chunk" | "rows" | "parts";

/** Where a place stands in its run's list. What belongs to no step or partition has 0 there. */
export interface Listing {
  kind: PlaceKind;
  runId: string;
  step?: number;
  partition?: number;
  place: Place;
}

/**
 * The list of the partitions that each run has written to. Cassandra finds rows by their whole partition key alone,
 * so a place is listed before it is written, and unlisted after it is deleted. Run ids here are column text.
 */
export class Places {
  readonly #connection: Connection;
  readonly #listed = new Set<string>();

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  async add(listings: Listing[]): Promise<void> {
    const fresh = new Map(listings.map((listing) => [JSON.stringify(listing), listing]));
    for (const key of fresh.keys()) if (this.#listed.has(key)) fresh.delete(key);
    await this.#connection.insertAll(
      [...fresh.values()].map(({ runId, kind, step = 0, partition = 0, place }) => ({
        place: { table: "places", where: { run_id: runId, kind } },
        columns: { run_id: runId, kind, step, partition, place: JSON.stringify(place) },
      })),
    );
    for (const key of fresh.keys()) this.#listed.add(key);
  }

  async of(runId: string, kind: PlaceKind, within: { step?: number; partition?: number } = {}): Promise<Place[]> {
    const where = { run_id: runId, kind, ...within };
    const rows = await this.#connection.select<{ place: string }>(["place"], { table: "places", where });
    return rows.map((row) => JSON.parse(row.place) as Place);
  }

  async deleteAll(runId: string, kind: PlaceKind): Promise<void> {
    await concurrently(await this.of(runId, kind), (place) => this.#connection.delete(place));
    await this.#connection.delete({ table: "places", where: { run_id: runId, kind } });
    this.forget();
  }

  /** Another process may remove a run, so what was listed is remembered only from one run record to the next. */
  forget(): void {
    this.#listed.clear();
  }
}

/** A stored format: rows are found again by this number. */
export function bucketOf(key: string, buckets: number): number {
  return crc32(key) % buckets;
}

export function everyBucket(buckets: number): number[] {
  return Array.from({ length: buckets }, (_, bucket) => bucket);
}
