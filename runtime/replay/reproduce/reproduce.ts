import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";
import { execa } from "execa";
import { realPath } from "../../disk/real-path.ts";
import { MASK } from "../../engine/secrets.ts";
import { type Recipe, softwareOf } from "../../exports/recipe.ts";
import { outputsOf } from "../../exports/run-outputs.ts";
import { CONFINEMENT_VARIABLE, type Confinement } from "../../files/publishing/confinement.ts";
import { isInstalled } from "../../functions/importables.ts";
import { entryArguments } from "../../installation/locations.ts";
import { commandLine } from "../../model/command-line.ts";
import { type EnvironmentRecord, withValues } from "../../model/environments.ts";
import { InputError } from "../../model/errors.ts";
import type { ErrorRecord, Json } from "../../model/records.ts";
import { variablesInFile } from "../../programs/environments/conda/request.ts";
import { Readers } from "../../query/readers.ts";
import { openStore } from "../../stores/open-store.ts";
import { emptyFolder } from "../restoring.ts";
import { type ComparedOutput, compareOutputs, compareSoftware, isOnlyCounted, type SoftwareChange } from "./compare.ts";
import { Layout } from "./layout.ts";
import { restoreProject } from "./restore.ts";
import { crateSource, runSource, type Source } from "./source.ts";

export interface ReproduceOptions {
  /** A new or empty folder. */
  into: string;
  /** A folder in which to look, by content, for the inputs of which there is no copy. */
  inputs?: string;
  /** They replace recorded parameters. A secret was never recorded, so it must be given. */
  params?: Record<string, unknown>;
  master?: string;
  signal?: AbortSignal;
  /** Told before any of the run's code runs. With it, the run's own progress goes to stderr too. */
  onNotice?(text: string): void;
}

export interface Reproduction {
  /** The run succeeded, and every output is the same. */
  reproduced: boolean;
  /** Empty exactly when `reproduced`. */
  differences: Difference[];
  outputs: ComparedOutput[];
  /** The software that differs, whether or not an output does. */
  software: SoftwareChange[];
  notes: string[];
  dir: string;
  /** The recorded run, and the new one in the home of `dir`. That is null if the workflow did not load. */
  original: string;
  runId: string | null;
}

export interface Difference {
  kind: "output" | "failed" | "software";
  step?: string;
  name?: string;
  message: string;
}

/** All that `npm install` makes. */
const PACKAGE_FILES = ["node_modules", "package.json", "package-lock.json"];
const OWN_STATE = ["RASTRO_HOME", "RASTRO_STORE", "RASTRO_REPOSITORY", "SCI_SPARK_REPOSITORY", "RASTRO_WORKSPACE"];

export async function reproduceRun(readers: Readers, run: string, options: ReproduceOptions): Promise<Reproduction> {
  return reproduce(await runSource(readers, run), options);
}

/** `path` is an RO-Crate, as a folder or a zip file. */
export async function reproduceCrate(path: string, options: ReproduceOptions): Promise<Reproduction> {
  if (!existsSync(path)) throw new InputError(`There is no crate at ${resolve(path)}. Check the path.`);
  const source = await crateSource(path);
  return reproduce(source, options).finally(source.close);
}

/** Restores a run's code and inputs into a folder, runs the workflow there, and compares the two runs. */
async function reproduce(source: Source, options: ReproduceOptions): Promise<Reproduction> {
  const { recipe } = source;
  const { into } = options;
  if (typeof into !== "string" || into === "") throw new InputError("Name a new folder to run in, with --into.");
  // The new run sees real paths.
  const dir = realPath(emptyFolder(into, PACKAGE_FILES));
  const layout = new Layout(recipe, dir);
  checkPackages(recipe, dir);
  const params = parametersFor(recipe, layout, options.params);
  const notes = [...source.notes, ...(await restoreProject(source, layout, options))];
  options.onNotice?.(
    `Running the code of "${recipe.name}" (run ${recipe.runId}) in ${dir}. It runs as you, and is not sandboxed.`,
  );
  const { runId, errors } = await runRestored(recipe, layout, { ...options, into: dir, params });
  const failures = errors.map(({ step, message }): Difference => ({ kind: "failed", step, message }));
  const facts = { notes, dir, original: recipe.runId, runId };
  if (runId === null) return { reproduced: false, differences: failures, outputs: [], software: [], ...facts };

  const home = join(dir, ".rastro");
  const store = await openStore({ home, create: false });
  try {
    const readers = new Readers(store, join(home, "repository.git"));
    const reader = await readers.run(runId);
    const outputs = compareOutputs(recipe.outputs, await outputsOf(readers, reader, (json) => layout.asRecorded(json)));
    const software = compareSoftware(recipe.software, await softwareOf(readers, reader)).filter(
      // A run that failed did not get to all of its programs.
      ({ now }) => now !== null || failures.length === 0,
    );
    for (const { step } of recipe.outputs.filter(isOnlyCounted)) {
      notes.push(`The crate has only the count of the records of "${step}", so nothing else of them was compared.`);
    }
    const faults = failures.length > 0 ? failures : outputs.flatMap(outputDifference);
    if (faults.length > 0 && reader.steps.some(({ partitions }, at) => partitions !== recipe.partitions[at])) {
      notes.push("The steps had other partitions, which can change an order, a sample or a sum. --master sets them.");
    }
    const differences = faults.length === 0 ? [] : [...faults, ...software.map(softwareDifference)];
    return { reproduced: faults.length === 0, differences, outputs, software, ...facts };
  } finally {
    await store.close();
  }
}

function checkPackages({ packages }: Recipe, dir: string): void {
  const absent = packages.filter((label) => !isInstalled(join(dir, "workflow.ts"), label.replace(/@[^@]*$/, "")));
  if (absent.length === 0) return;
  const install = commandLine(["npm", "install", "--prefix", dir, "--", ...packages]);
  throw new InputError(`The workflow imports packages that ${dir} lacks. Install them first:\n  ${install}`);
}

function parametersFor({ params }: Recipe, layout: Layout, given: Record<string, unknown> = {}) {
  const moved = (value: Json): Json =>
    JSON.parse(JSON.stringify(value), (_, item) => (typeof item === "string" ? layout.relocate(item) : item));
  const secret = Object.keys(params).filter((name) => !(name in given) && JSON.stringify(params[name]).includes(MASK));
  if (secret.length === 0) return { ...(moved(params) as object), ...given };
  throw new InputError(`Secrets are not recorded. Give ${secret.join(" and ")} with --params FILE or --param.`);
}

/** An environment file is not restored, so the values of its variables come from the original or from `--inputs`. */
function withKnownValues(environments: Record<string, EnvironmentRecord>, baseDir: string, inputs?: string) {
  const entries = Object.entries(environments).map(([step, record]) => {
    if (record.kind !== "conda") return [step, record];
    const given = inputs === undefined ? undefined : variablesInFile(basename(record.source), inputs);
    return [step, withValues(record, [variablesInFile(record.source, baseDir), given])];
  });
  return Object.fromEntries(entries);
}

/** In a process of its own, since a workflow counts on its current folder. */
async function runRestored(
  { script, cwd, baseDir, master, preview, environments = {} }: Recipe,
  layout: Layout,
  options: ReproduceOptions,
): Promise<{ runId: string | null; errors: ErrorRecord[] }> {
  const scratch = mkdtempSync(join(tmpdir(), "rastro-reproduce-"));
  try {
    writeFileSync(join(scratch, "params.json"), JSON.stringify(options.params));
    const known = withKnownValues(environments, baseDir, options.inputs);
    writeFileSync(join(scratch, "environments.json"), JSON.stringify(known));
    // A recorded cluster may belong to someone else, so only a master on threads is taken from the record.
    const chosen = options.master ?? (/^local\[\d+\]$/.test(master) ? master : undefined);
    const args = [
      ...["run", layout.place(script.path), "--json", "--home", join(options.into, ".rastro")],
      ...["--params", join(scratch, "params.json")],
      ...(chosen === undefined ? [] : ["--master", chosen]),
      ...(preview === undefined ? [] : ["--preview", String(preview)]),
    ];
    const ended = await execa(process.execPath, [...entryArguments("cli/main.entry"), ...args], {
      cwd: layout.place(cwd),
      env: {
        ...Object.fromEntries(OWN_STATE.map((name) => [name, undefined])),
        RASTRO_RECORDED_ENVIRONMENTS: join(scratch, "environments.json"),
        [CONFINEMENT_VARIABLE]: JSON.stringify({ into: layout.into, root: layout.root } satisfies Confinement),
      },
      stdio: ["ignore", "pipe", options.onNotice ? "inherit" : "ignore"],
      // A terminal's Ctrl-C would reach it twice, and so make it quit before it had cleared up.
      detached: true,
      cancelSignal: options.signal,
      forceKillAfterDelay: false,
      maxBuffer: 500_000_000,
      reject: false,
    });
    options.signal?.throwIfAborted();
    // A workflow may write past `--json`, straight to the descriptor.
    const [answer] = /\{"(runId|error)":.*$/.exec(ended.stdout) ?? [];
    const lost = { name: "Error", message: `The run ended with ${ended.signal ?? `status ${ended.exitCode}`}.` };
    const { runId = null, status, errors = [], error = lost } = JSON.parse(answer ?? "{}");
    return { runId, errors: status === "succeeded" || errors.length > 0 ? errors : [error] };
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

function outputDifference({ step, name, outcome }: ComparedOutput): Difference[] {
  if (outcome === "same") return [];
  const what = { different: "is different", missing: "was not made", new: "is new" }[outcome];
  return [{ kind: "output", step, name, message: `${step === undefined ? "" : `Step "${step}": `}${name} ${what}.` }];
}

function softwareDifference({ name, recorded, now }: SoftwareChange): Difference {
  return { kind: "software", name, message: `${name} was ${recorded ?? "not used"}, and is now ${now ?? "not used"}.` };
}
