import { columnText } from "../column-text.ts";
import type { Keep } from "../store.ts";
import { type Connection, concurrently, type Place } from "./connection.ts";
import { isPointer, placesOfParts } from "./parts.ts";
import { contentPlace, readRecords } from "./records.ts";
import type { RowStorage } from "./typed-rows.ts";

/** What leads a run to earlier work goes first, and the run's record last. So a removal that is cut short is safe. */
export async function removeRun(storage: RowStorage, runId: string, keep?: Keep): Promise<void> {
  const { connection, places } = storage;
  const key = columnText(runId);
  await places.deleteAll(key, "reuse");
  const keptParts = await removeWork(storage, key, keep);
  const files = await readRecords(connection, "file", await places.of(key, "file"));
  await concurrently([...new Map(files.map((file) => [file.contentId, file])).values()], (file) =>
    connection.delete(contentPlace(file)),
  );
  // The run's own record may lie in parts, so those go after it.
  for (const kind of ["partition", "file", "task", "action", "annotation", "step", "run"] as const) {
    await places.deleteAll(key, kind);
  }
  if (keptParts.size === 0) return places.deleteAll(key, "parts");
  const unused = (await places.of(key, "parts")).filter(({ where }) => !keptParts.has(where.digest));
  await concurrently(unused, (place) => connection.delete(place));
}

/** Removes cache entries, typed rows and chunks. Gives the digests of the parts that the kept ones lie in. */
async function removeWork({ connection, places }: RowStorage, key: string, keep?: Keep): Promise<Set<unknown>> {
  if (keep === undefined) {
    for (const kind of ["cache", "rows", "chunk"] as const) await places.deleteAll(key, kind);
    return new Set();
  }
  const entries = await thinOut(connection, await places.of(key, "cache"), ["task", "record"], keep);
  const rows = (await places.of(key, "rows")).filter(({ where }) => !keep(Number(where.step), String(where.attempt)));
  await concurrently(rows, (place) => connection.delete(place));
  const chunks = await thinOut(connection, await places.of(key, "chunk"), ["attempt", "parts"], keep);
  const parts = [...entries, ...chunks].flatMap((pointer) => placesOfParts({ name: key }, pointer));
  return new Set(parts.map(({ where }) => where.digest));
}

/** Deletes the rows that are not to be kept, and gives the others' pointers to parts. */
async function thinOut(
  connection: Connection,
  places: Place[],
  [attempt, pointer]: [attempt: string, pointer: string],
  keep: Keep,
): Promise<string[]> {
  const pointers: string[] = [];
  await concurrently(places, async ({ table, where }) => {
    const columns = ["step", attempt, pointer];
    for (const row of await connection.select<{ [column: string]: string }>(columns, { table, where })) {
      if (!keep(Number(row.step), row[attempt])) {
        await connection.delete({ table, where: { ...where, step: row.step, [attempt]: row[attempt] } });
      } else if (isPointer(row[pointer] ?? "")) pointers.push(row[pointer]);
    }
  });
  return pointers;
}
