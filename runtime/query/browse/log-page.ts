import { StringDecoder } from "node:string_decoder";
import type { Browsing } from "./browsing.ts";
import { asShown } from "./failures.ts";
import type { Download } from "./file-downloads.ts";
import type { Pace } from "./pace.ts";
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

export async function logPage(browsing: Browsing, choice: LogChoice & LogWindow): Promise<LogPage> {
  return pageOfLog(await logOf(browsing, choice), choice, browsing.pace);
}

export async function logDownload(browsing: Browsing, choice: LogChoice): Promise<Download> {
  const { group, id } = await taskOf(browsing.readers, choice);
  return {
    filename: `${group ?? id}.${choice.stream}.txt`,
    contentType: "text/plain; charset=utf-8",
    body: await logOf(browsing, choice),
  };
}

async function logOf(
  { readers }: Browsing,
  choice: LogChoice,
): Promise<Iterable<Uint8Array> | AsyncIterable<Uint8Array>> {
  return [Buffer.from((await taskOf(readers, choice)).program?.[choice.stream] ?? "")];
}

export async function pageOfLog(
  log: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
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
  const decoder = new StringDecoder();
  let rest = "";
  for await (const piece of log) {
    const text = decoder.write(piece);
    const end = text.lastIndexOf("\n") + 1;
    if (end > 0)
      take(
        asShown(rest + text.slice(0, end))
          .split("\n")
          .slice(0, -1),
      );
    rest = end > 0 ? text.slice(end) : rest + text;
    await pace();
  }
  if (rest !== "") take([asShown(rest + decoder.end())]);
  return { lines, offset: offset ?? matching - lines.length, matching, total };
}
