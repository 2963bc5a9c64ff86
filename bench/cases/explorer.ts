import type { Browser } from "playwright-core";
import { textInput } from "../inputs/text.ts";
import type { Bench, Contender } from "../measure/bench.ts";
import { launchChromium } from "../measure/browser.ts";
import { ask, needPrograms } from "../measure/contenders.ts";
import { type Server, startServer } from "../measure/server.ts";
import { nearest, type Output } from "./record-costs.ts";
import { type Count, countWords, LINES } from "./wordcount.ts";

const TINY_LINES = 100;
/** A page that has asked for nothing for this long has all of its answers. */
const QUIET_MS = 400;

/** Times each page in Chromium, from the visit to its last answer: lineage, sources and plots too. */
export async function explorer(bench: Bench): Promise<void> {
  needPrograms("chromium");
  const browser = await launchChromium();
  bench.atEnd(() => browser.close());
  const big = await visits(bench, browser, "big", bench.scaled(LINES));
  const tiny = await visits(bench, browser, "tiny", TINY_LINES);
  const timings = await bench.compare(...big.flatMap((page, at) => [page, tiny[at]]));
  for (let at = 0; at < timings.length; at += 2) {
    bench.ratio(`${timings[at].name} against tiny`, timings[at], timings[at + 1], 3);
  }
}

/** Each round starts the explorer anew, so that no answer comes from a cache. */
async function visits(bench: Bench, browser: Browser, size: string, lines: number): Promise<Contender[]> {
  const folder = bench.folder();
  await countWords(size, textInput(lines)).run(folder);
  const [{ runId: run }] = await ask<{ runId: string }[]>(folder, "runs");
  const counts = await ask<Output<Count>[]>(folder, "elements", run, "counts");
  const [line] = await ask<Output<string>[]>(folder, "elements", run, "lines", "--limit", "1");
  const [rare, commonest] = [10, Infinity].map((most) => nearest(counts, ([, count]) => count, most).id);
  const pages = {
    Runs: "/",
    "A run": `/run/?id=${run}`,
    "The step words": `/step/?run=${run}&step=words`,
    "The step counts, with its plot": `/step/?run=${run}&step=counts`,
    "The counts, sorted": `/step/?run=${run}&step=counts&sort=value`,
    "A line": `/element/?id=${line.id}`,
    "A rare word's count": `/element/?id=${rare}`,
    "The commonest word's count": `/element/?id=${commonest}`,
    "The SQL page, before a query": `/sql/?run=${run}`,
  };
  const tab = await browser.newPage();
  const asking = new Set<unknown>();
  let answeredAt = 0;
  let failure: string | undefined;
  tab.on("request", (request) => request.url().includes("/api/") && asking.add(request));
  tab.on("response", (response) => {
    if (response.status() >= 400) failure = `${response.url()} answered ${response.status()}`;
  });
  tab.on("requestfailed", (request) => asking.delete(request));
  tab.on("requestfinished", (request) => {
    if (asking.delete(request)) answeredAt = performance.now();
  });
  const visit = async (url: string): Promise<number> => {
    const start = performance.now();
    await tab.goto(url);
    while (answeredAt < start || asking.size > 0 || performance.now() - answeredAt < QUIET_MS) {
      if (performance.now() - start > 60_000) throw new Error(`${url} did not finish loading.`);
      await new Promise((wake) => setTimeout(wake, 20));
    }
    if (failure !== undefined) throw new Error(failure);
    const seconds = (answeredAt - start) / 1000;
    await tab.goto("about:blank");
    return seconds;
  };
  let server: Server | undefined;
  return Object.entries(pages).map(([page, path], at) => ({
    name: `${page}: ${size}`,
    async run() {
      if (at === 0 || server === undefined) {
        await server?.stop();
        server = await startServer(bench, "ui", folder);
        // The browser has the pages' scripts after this, as it does after a reader's first page.
        await visit(server.url);
      }
      return { seconds: await visit(new URL(path, server.url).href) };
    },
  }));
}
