import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { type Context, type ContextOptions, createContext, defineWorkflow, FileGroupTemplate, z } from "rastro";
import type { TestContext } from "vitest";
import { runWorkflow } from "../../runtime/context/run-workflow.ts";
import { listElements } from "../../runtime/query/elements.ts";
import { Readers } from "../../runtime/query/readers.ts";
import { openStore } from "../../runtime/stores/open-store.ts";
import { needPython } from "../support/needs.ts";
import { project } from "../support/product.ts";

export const AWKWARD = 'a "b" \\N\n&amp; <é> %41 \0 \ud800';
/** How it reads in an export. */
export const AWKWARD_SPELLED = 'a "b" \\N\n&amp; <é> %41 \\u0000 \\ud800';

export interface Recorded {
  home: string;
  store?: string;
  runId: string;
}

export async function record(script: (ctx: Context) => Promise<unknown>, options: ContextOptions = {}) {
  const home = options.home ?? join(project(), "home");
  const ctx = await createContext({ master: "local[2]", onNotice() {}, ...options, home });
  try {
    await script(ctx);
  } finally {
    await ctx.stop();
  }
  return { home, store: options.store, runId: ctx.runId };
}

export async function reading<T>({ home, store }: Recorded, ask: (readers: Readers) => Promise<T>) {
  const opened = await openStore({ home, store, create: false });
  try {
    return await ask(new Readers(opened, join(home, "repository.git")));
  } finally {
    await opened.close();
  }
}

export function elementsOf(run: Recorded, step: string) {
  return reading(run, (readers) => listElements(readers, run.runId, step));
}

export async function judge(context: TestContext, ...args: string[]) {
  const command = [join(import.meta.dirname, "judge.py"), ...args];
  const python = join(needPython(context, "exports"), "python");
  return JSON.parse((await promisify(execFile)(python, command, { maxBuffer: 1 << 28 })).stdout);
}

/** A workflow with records, programs, saved files and awkward text. With `failing`, its last step throws. */
export async function study({ failing = false, store }: { failing?: boolean; store?: string } = {}) {
  const dir = project({
    "workflow.ts": "// The study.\n",
    "scripts/shout.sh": "#!/bin/sh\ncat *.txt | tr a-z A-Z > 'loud #1?.out'\n",
    "monday/reads.txt": "acgt\n",
    "tuesday/reads.txt": "ttag\n",
    "big.bin": "too big to keep",
    "words.txt": "a b\nb c\n",
  });
  const workflow = defineWorkflow({
    name: AWKWARD,
    scriptDir: "scripts",
    params: z.object({ [AWKWARD]: z.string(), top: z.number() }),
    async run(ctx) {
      const reads = ctx.fileGroup(
        ["monday", "tuesday"].map((day) => FileGroupTemplate.ofFile(join(dir, day, "reads.txt"))),
      );
      const big = ctx.fileGroup(FileGroupTemplate.ofFile(join(dir, "big.bin"), { store: false })).setName("big");
      await reads.setName("reads").runScientificApplication("shout.sh", { with: big }).setName("..").count();
      await ctx
        .parallelize([AWKWARD, 'x "y"\\\r\n', 1.5, 2 ** 40, Number.NaN], 1)
        .setName(AWKWARD)
        .count();
      const counts = ctx
        .textFile(join(dir, "words.txt"))
        .setName("lines")
        .flatMap((line) => line.split(" ").map((word) => [word, 1] as const))
        .ignoreIt()
        .reduceByKey((a, b) => a + b)
        .setName("counts")
        .setSchema({ fields: ["word", "count"], row: (pair) => pair });
      await counts.saveAsCsv(join(dir, "counts.csv"));
      const checked = counts.mapPartitions((pairs) => {
        if (failing) throw new Error("No good.");
        return pairs;
      });
      return checked.setName("checked").count();
    },
  });
  const home = join(dir, "home");
  const options = { file: join(dir, "workflow.ts"), params: { [AWKWARD]: AWKWARD, top: 3 }, master: "local[2]" };
  const { runId, status, errors } = await runWorkflow(workflow, { ...options, home, store });
  if (status !== (failing ? "failed" : "succeeded")) throw new Error(`The study ${status}: ${errors[0]?.message}`);
  return { dir, home, store, runId };
}
