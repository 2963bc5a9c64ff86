import { newKeyspace } from "../../tests/support/cassandra.ts";
import { Skip } from "../case.ts";
import { textInput } from "../inputs/text.ts";
import { type Bench, checkEqual } from "../measure/bench.ts";
import { ask } from "../measure/contenders.ts";
import { workflowFile } from "../places.ts";
import { nearest, type Output, sourcesIn } from "./record-costs.ts";
import { type Count, countWords, LINES } from "./wordcount.ts";

export async function cassandra(bench: Bench): Promise<void> {
  if (!process.env.RASTRO_TEST_CASSANDRA) {
    throw new Skip("It needs Cassandra: run scripts/cassandra start, and set RASTRO_TEST_CASSANDRA=127.0.0.1:9042.");
  }
  const input = textInput(bench.scaled(LINES));
  const { store, drop } = newKeyspace();
  bench.atEnd(drop);
  // A lab makes its tables once, so that is not timed.
  await ask(bench.folder(), "run", workflowFile("empty"), "--store", store);
  const [shared, local] = await bench.compare(
    countWords("Cassandra", input, "--store", store),
    countWords("SQLite", input),
  );
  // From an empty folder, the answers can come only from Cassandra, and not from a spool.
  checkEqual("both stores' traces", await someTraces(bench.folder(), "--store", store), await someTraces(local.folder));
  bench.ratio("Word count's time against SQLite", shared, local, 2);
}

/** The sources of a rare word and of a common one. */
export async function someTraces(folder: string, ...flags: string[]): Promise<string[][]> {
  const counts = await ask<Output<Count>[]>(folder, "elements", "latest", "counts", ...flags);
  counts.sort((a, b) => (a.value[0] < b.value[0] ? -1 : 1));
  const traces = [];
  for (const about of [10, 1000]) {
    traces.push(sourcesIn(await ask(folder, "trace", nearest(counts, ([, count]) => count, about).id, ...flags)));
  }
  return traces;
}
