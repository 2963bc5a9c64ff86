import { statSync } from "node:fs";
import { parseParameters } from "../../context/parameters.ts";
import type { Workflow } from "../../context/workflow.ts";
import { InputError } from "../../model/errors.ts";
import type { RunStatus } from "../../model/records.ts";
import { createHome, locateHome } from "../../provenance/home.ts";
import { inputDefinition } from "../../sources/convert-text.ts";
import { openStore } from "../../stores/open-store.ts";
import { syncSpool } from "../../stores/spool/sync-spool.ts";
import { Arrivals } from "../../watch/arrivals.ts";
import { watchFiles } from "../../watch/watch-files.ts";
import type { RunFlags } from "./flags.ts";
import { parameterSchemas, unknownParameters } from "./gather-parameters.ts";
import { type RunRequest, runOnce } from "./run-once.ts";

interface WatchedRun {
  path: string;
  runId: string;
  status: RunStatus;
}

const SETTLE_SECONDS = 2;

/** Watches until the signal aborts, and gives the runs that it started. */
export async function watchCommand(request: RunRequest, flags: RunFlags, signal: AbortSignal): Promise<WatchedRun[]> {
  const { workflow, given, options, screen } = request;
  const { name, dir } = await chooseWatched(workflow, given.values, flags);
  const arrivals = new Arrivals(dir, (flags.watchSettle ?? SETTLE_SECONDS) * 1000);
  const schema = parameterSchemas(workflow).fields.get(name);
  const isList = schema !== undefined && inputDefinition(schema).type === "array";
  const valuesFor = (path: string): Record<string, unknown> => ({ ...given.values, [name]: isList ? [path] : path });
  await checkOtherParameters(workflow, valuesFor(dir), name);
  const home = locateHome(options);
  createHome(home);
  // The end of a killed watch's last run may wait in the spool, and without it that file would run twice.
  await syncSpool(home);
  const store = await openStore({ ...home, create: true });
  const runs: WatchedRun[] = [];
  screen.log(`Watching ${dir}. Each new file is one run, as the parameter "${name}". Ctrl-C stops.`);
  try {
    await watchFiles({
      arrivals,
      store,
      signal,
      workflow: workflow.name,
      preview: flags.preview !== undefined,
      retryFailed: flags.resume ?? false,
      onNotice: (text) => screen.log(text),
      async run(path, runId) {
        screen.log(`\nNew file: ${path}`);
        const { report, text } = await runOnce({
          ...request,
          given: { values: valuesFor(path) },
          options: { ...options, runId, addsToResults: true },
        });
        if (text() !== "") process.stdout.write(`${text()}\n`);
        if (report.status === "failed") screen.log(`${path} failed. It runs again when it changes. The watch goes on.`);
        runs.push({ path, runId, status: report.status });
        return report.status;
      },
    });
  } finally {
    await store.close();
  }
  return runs;
}

async function chooseWatched(
  workflow: Workflow,
  given: Record<string, unknown>,
  { watch, watchParam }: RunFlags,
): Promise<{ name: string; dir: string }> {
  const { fields, others } = parameterSchemas(workflow);
  if (watchParam !== undefined && others === "refused" && !fields.has(watchParam)) {
    throw unknownParameters(workflow, [watchParam]);
  }
  const values = new Map(Object.entries(given));
  for (const [name, schema] of fields) {
    if (!values.has(name)) values.set(name, (await schema.safeParseAsync(undefined)).data);
  }
  const names = [...values.keys()];
  const only = (found: string[]): string | undefined => (found.length === 1 ? found[0] : undefined);
  const lacking = names.filter((name) => typeof watch === "string" && values.get(name) === undefined);
  const name =
    watchParam ??
    (values.has("input") ? "input" : undefined) ??
    only(lacking.filter((name) => fields.get(name)?.isOptional() === false)) ??
    only(names.filter((name) => namesFiles(values.get(name)))) ??
    (others !== "refused" && typeof watch === "string" ? "input" : undefined);
  if (name === undefined) {
    const choices = names.length === 0 ? "The workflow has no parameters." : `It has: ${names.join(", ")}.`;
    throw new InputError(`Say which parameter of "${workflow.name}" gets each file, with --watch-param. ${choices}`);
  }
  const dir = typeof watch === "string" ? watch : only([values.get(name)].flat() as string[]);
  if (typeof dir !== "string") throw new InputError(`Say what to watch, with --watch DIR or --param ${name}=DIR.`);
  return { name, dir };
}

function namesFiles(value: unknown): boolean {
  if (typeof value !== "string") return false;
  try {
    return value.includes("*") || statSync(value).isDirectory();
  } catch {
    return false;
  }
}

/** A slip in another parameter would fail every file. The watched one is judged file by file. */
async function checkOtherParameters(workflow: Workflow, values: Record<string, unknown>, name: string): Promise<void> {
  const issues = (await workflow.params?.safeParseAsync(values))?.error?.issues ?? [];
  if (issues.some(({ path }) => path.length > 0 && path[0] !== name)) await parseParameters(workflow, values);
}
