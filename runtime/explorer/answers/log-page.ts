import type { Pace } from "../../model/pace.ts";
import { logText, notesOn } from "../../query/logs.ts";
import type { Browsing } from "./browsing.ts";
import { asShown } from "./failures.ts";
import { cut } from "./shorten.ts";
import { type TaskChoice, taskOf } from "./tasks.ts";

const WIDEST = 2000;

export interface LogChoice extends TaskChoice {
  stream: "stdout" | "stderr";
}

interface LogWindow {
  /** Only the lines that hold this text, in any case. */
  search: string;
  /** Without it, the last lines. */
  offset?: number;
  limit: number;
}

export interface LogPage {
  lines: { number: number; text: string }[];
  offset: number;
  matching: number;
  total: number;
}

export async function logPage(
  { readers, pace }: Browsing,
  choice: LogChoice & LogWindow,
): Promise<LogPage & { notes: string[] }> {
  const task = await taskOf(readers, choice);
  const page = await pageOfLog(logText(readers.store, task, choice.stream), choice, pace);
  return { ...page, notes: task.reusedFrom === undefined ? [] : await notesOn(readers.store, task) };
}

export async function pageOfLog(
  log: Iterable<string> | AsyncIterable<string>,
  { search, offset, limit }: LogWindow,
  pace: Pace,
): Promise<LogPage> {
  const needle = search.toLowerCase();
  let lines: LogPage["lines"] = [];
  let [matching, total] = [0, 0];
  const take = (texts: string[]): void => {
    for (const text of texts) {
      total++;
      const found = needle === "" ? 0 : text.toLowerCase().indexOf(needle);
      if (found < 0 || matching++ < (offset ?? 0) || (offset !== undefined && lines.length === limit)) continue;
      lines.push({ number: total, text: cut(found > WIDEST / 2 ? `…${text.slice(found - 60)}` : text, WIDEST) });
    }
    lines = lines.slice(-limit);
  };
  let rest = "";
  for await (const text of log) {
    const end = text.lastIndexOf("\n") + 1;
    if (end > 0)
      take(
        asShown(rest + text.slice(0, end))
          .split("\n")
          .slice(0, -1),
      );
    rest = end > 0 ? text.slice(end) : rest + text;
    await pace.next();
  }
  if (rest !== "") take([asShown(rest)]);
  return { lines, offset: offset ?? matching - lines.length, matching, total };
}
