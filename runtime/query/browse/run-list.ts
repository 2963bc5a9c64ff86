import type { Readers } from "../readers.ts";
import { listRuns, type RunSummary } from "../runs.ts";
import { shorten } from "./shorten.ts";

export interface RunList {
  runs: RunSummary[];
  matching: number;
  total: number;
}

/** The runs that have every word of `search` in their name, id, user or parameters. Newest first. */
export async function runList(
  readers: Readers,
  { search, status, offset, limit }: { search: string; status?: string; offset: number; limit: number },
): Promise<RunList> {
  const all = await listRuns(readers);
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  const matching = all.filter((run) => {
    const text =
      words.length > 0 ? [run.name, run.runId, run.user, JSON.stringify(run.params)].join(" ").toLowerCase() : "";
    return (status === undefined || run.status === status) && words.every((word) => text.includes(word));
  });
  const runs = matching.slice(offset, offset + limit).map((run) => ({ ...run, params: shorten(run.params, 500) }));
  return { runs, matching: matching.length, total: all.length };
}
