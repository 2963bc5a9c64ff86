import { join } from "node:path";
import { onTestFinished } from "vitest";
import { openProvenance } from "../../runtime/index.ts";
import { repositoryRoot } from "../support/needs.ts";
import { project, rastroJson } from "../support/product.ts";

export function examplePath(name: string, file = "workflow.ts") {
  return join(repositoryRoot, "examples", name, file);
}

/** Runs an example through the command line in a new folder, and opens its record for the rest of the test. */
export async function runExample(name: string, params: Record<string, unknown> = {}, store?: string) {
  const cwd = project({ "params.json": JSON.stringify(params) });
  const { runId, result } = await rastroJson(
    ["run", examplePath(name), "--params", "params.json", ...(store ? ["--store", store] : [])],
    { cwd },
  );
  const provenance = await openProvenance({ home: join(cwd, ".rastro"), store });
  onTestFinished(() => provenance.close());
  return { cwd, runId, result, provenance };
}

/** The first error of an example on a machine where no program is installed. */
export async function errorWithoutPrograms(name: string) {
  const cwd = project();
  const { errors } = await rastroJson(["run", examplePath(name)], { cwd, env: { PATH: cwd }, status: 1 });
  return errors[0].message;
}
