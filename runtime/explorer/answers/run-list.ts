import { InputError } from "../../model/errors.ts";
import type { Readers } from "../../query/readers.ts";
import { listRuns, type RunSummary } from "../../query/runs.ts";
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
  const matching = all.filter(
    (run) => (status === undefined || run.status === status) && words.every((word) => hasWord(run, word)),
  );
  const runs = matching.slice(offset, offset + limit).map((run) => ({ ...run, params: shorten(run.params, 500) }));
  return { runs, matching: matching.length, total: all.length };
}

/** A word such as `mode=hard` names a parameter and its whole value. */
function hasWord({ name, runId, user, params }: RunSummary, word: string): boolean {
  const settings = Object.entries(params ?? {}).flatMap(([key, value]) =>
    [value, ...(Array.isArray(value) ? value : [])].map((each) =>
      `${key}=${typeof each === "string" ? each : JSON.stringify(each)}`.toLowerCase(),
    ),
  );
  if (settings.some((setting) => setting === word || setting.startsWith(word.endsWith("=") ? word : `${word} `)))
    return true;
  return [name, runId, user, JSON.stringify(params)].join(" ").toLowerCase().includes(word);
}

/** The id of the run that a name such as `latest` means now. Null when the store has no such run. */
export async function runNamed(readers: Readers, name: string): Promise<{ runId: string | null }> {
  try {
    return { runId: (await readers.run(name)).run.runId };
  } catch (error) {
    if (error instanceof InputError) return { runId: null };
    throw error;
  }
}
