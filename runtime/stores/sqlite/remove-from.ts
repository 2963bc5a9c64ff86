import type { Keep } from "../store.ts";
import type { Connection } from "./connection.ts";

/** Deletes a run's rows from one table, and says whether any are kept. `column` holds their attempt or task. */
export function removeFrom(
  connection: Connection,
  table: string,
  runId: string,
  keep?: Keep,
  column = "attempt",
): boolean {
  if (keep === undefined) {
    connection.run(`DELETE FROM ${table} WHERE run_id = ?`, [runId]);
    return false;
  }
  const all = connection.all<[number, string]>(`SELECT DISTINCT step, ${column} FROM ${table} WHERE run_id = ?`, [
    runId,
  ]);
  const gone = all.filter(([step, attempt]) => !keep(step, attempt));
  connection.run(
    `DELETE FROM ${table} WHERE run_id = ? AND (step, ${column}) IN (SELECT value ->> 0, value ->> 1 FROM json_each(?))`,
    [runId, JSON.stringify(gone)],
  );
  return gone.length < all.length;
}
