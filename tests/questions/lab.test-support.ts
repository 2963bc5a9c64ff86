import { join } from "node:path";
import { type Context, defineWorkflow, openProvenance, type Provenance, z } from "rastro";
import { afterAll } from "vitest";
import { runWorkflow, type WorkflowRunOptions } from "../../runtime/context/run-workflow.ts";
import { project } from "../support/product.ts";

const opened: Provenance[] = [];
afterAll(() => Promise.all(opened.map((provenance) => provenance.close())));

/** A project with a home, in which a test runs workflows and then asks about them. */
export function lab(files: Record<string, string> = {}, store?: string) {
  const dir = project(files);
  const place = { home: join(dir, ".rastro"), store };
  return {
    dir,
    ...place,
    repository: join(place.home, "repository.git"),
    path: (name: string) => join(dir, name),
    /** Gives the run's id, and fails unless the run ends as `status` says. */
    async run(run: (ctx: Context) => Promise<unknown>, options: WorkflowRunOptions & { status?: string } = {}) {
      const workflow = defineWorkflow({ name: "test", params: z.looseObject({}), run });
      const outcome = await runWorkflow(workflow, { ...place, baseDir: dir, master: "local[2]", ...options });
      if (outcome.status !== (options.status ?? "succeeded")) throw outcome.thrown[0] ?? new Error(outcome.status);
      return outcome.runId;
    },
    async ask() {
      const provenance = await openProvenance(place);
      opened.push(provenance);
      return provenance;
    },
  };
}

export function countWords(ctx: Context, path: string, partitions = 1) {
  return ctx
    .textFile(path, partitions)
    .setName("lines")
    .flatMap((line) => line.split(" "))
    .setName("words")
    .map((word) => [word, 1] as const)
    .reduceByKey((a, b) => a + b)
    .setName("counts")
    .setSchema({ fields: ["word", "count"], row: ([word, count]) => [word, count] });
}

/** Writes the lines of `in.txt`, in reverse order, to `out.txt`. */
export const REVERSE = ["sort", "-r", "-o", "out.txt", "in.txt"];
