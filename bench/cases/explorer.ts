import { textInput } from "../inputs/text.ts";
import type { Bench, Contender } from "../measure/bench.ts";
import { ask } from "../measure/contenders.ts";
import { type Server, startServer, timed } from "../measure/server.ts";
import { nearest, type Output } from "./record-costs.ts";
import { type Count, countWords, LINES } from "./wordcount.ts";

const TINY_LINES = 100;

/** Times the requests behind each page, without a browser, whose own time is the same for every run. */
export async function explorer(bench: Bench): Promise<void> {
  const big = await visits(bench, "big", bench.scaled(LINES));
  const tiny = await visits(bench, "tiny", TINY_LINES);
  const timings = await bench.compare(...big.flatMap((page, at) => [page, tiny[at]]));
  for (let at = 0; at < timings.length; at += 2) {
    bench.ratio(`${timings[at].name} against tiny`, timings[at], timings[at + 1], 3);
  }
}

/** Each round starts the explorer anew, so that no answer comes from a cache. */
async function visits(bench: Bench, size: string, lines: number): Promise<Contender[]> {
  const folder = bench.folder();
  await countWords(size, textInput(lines)).run(folder);
  const [{ runId }] = await ask<{ runId: string }[]>(folder, "runs");
  const counts = await ask<Output<Count>[]>(folder, "elements", runId, "counts");
  const [line] = await ask<Output<string>[]>(folder, "elements", runId, "lines", "--limit", "1");
  const [rare, commonest] = [10, Infinity].map((most) => nearest(counts, ([, count]) => count, most).id);
  let server: Server | undefined;
  return Object.entries(pages(runId, { rare, commonest, line: line.id })).map(([page, paths], at) => ({
    name: `${page}: ${size}`,
    async run() {
      if (at === 0 || server === undefined) {
        await server?.stop();
        server = await startServer(bench, "ui", folder);
        await server.request("/api/runs?search=nothing");
      }
      const { request } = server;
      return timed(() => Promise.all(paths.map((path) => request(`/api/${path}`))));
    },
  }));
}

function pages(run: string, ids: Record<"rare" | "commonest" | "line", string>): Record<string, string[]> {
  const step = (name: string) => ["step", "elements", "tasks"].map((part) => `${part}?run=${run}&step=${name}`);
  const element = (id: string) => [
    `element?id=${id}`,
    `sources?id=${id}`,
    `lineage?set=${id}&direction=back`,
    `lineage?set=${id}&direction=forward`,
  ];
  return {
    Runs: ["runs"],
    "A run": [`run?run=${run}`, `timeline?run=${run}`],
    "The step words": step("words"),
    "The step counts, with its plot": [...step("counts"), `plot?run=${run}&step=counts&x=value`],
    "The counts, sorted": [`elements?run=${run}&step=counts&sort=value&descending=true`],
    "A line": element(ids.line),
    "A rare word's count": element(ids.rare),
    "The commonest word's count": element(ids.commonest),
    "The SQL page, before a query": [`sql-tables?run=${run}`],
  };
}
