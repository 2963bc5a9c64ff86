/** All that `rastro reproduce` needs to know of a run. A crate holds it as `reproduce.json`, which is a stored format. */
import { dirname, join, resolve } from "node:path";
import { z } from "zod";
import { findLocalCode } from "../functions/local-code.ts";
import type { InputFile, RunRecord, StepRecord } from "../model/records.ts";
import type { RunReader } from "../provenance/run-reader.ts";
import { nameOf, softwareOfStep } from "../query/programs/software.ts";
import type { Readers } from "../query/readers.ts";
import { filesOfStep, originalOf } from "../query/step-files.ts";
import { contentIdOfBytes } from "../versions/content-id.ts";
import { outputSchema, outputsOf } from "./run-outputs.ts";

export const RECIPE_FILE = "reproduce.json";
/** Format 1 has no stand-in ids, the values of an environment's variables, and no digest of over a million records. */
export const RECIPE_FORMAT = 2;

/** With no `..` in it, so that it stays inside any folder that it is put under. */
const absolutePath = z.string().refine((path) => !path.includes("\0") && path === resolve("/", path), {
  error: "This is not a plain absolute path.",
});

const fileSchema = z.object({
  path: absolutePath,
  size: z.int().min(0),
  contentId: z.string().regex(/^[0-9a-f]{40}$/),
  /** `code` is a module or a script, `input` what a source read, and `read` what a program opened by itself. */
  role: z.enum(["code", "input", "read"]),
  mode: z.int().optional(),
  /** Where a crate holds its bytes. */
  inCrate: z.string().optional(),
  /** It holds a secret, so a crate has neither its bytes nor its true content id. It is known by its name. */
  secret: z.boolean().optional(),
});

const softwareSchema = z.object({ name: z.string(), version: z.string().optional(), contentId: z.string().optional() });

const environmentSchema = z.discriminatedUnion("kind", [
  z.object({
    ...{ kind: z.literal("conda"), source: z.string(), digest: z.string(), prefix: z.string(), activation: z.string() },
    ...{ packages: z.array(z.string()), pip: z.array(z.string()), variables: z.record(z.string(), z.string()) },
  }),
  z.object({ kind: z.literal("container"), source: z.string(), digest: z.string(), image: z.string() }),
]);

export const recipeSchema = z.object({
  format: z.literal([1, RECIPE_FORMAT]),
  runId: z.string(),
  name: z.string(),
  script: z.object({ path: absolutePath, text: z.string() }),
  cwd: absolutePath,
  baseDir: absolutePath,
  params: z.record(z.string(), z.json()),
  master: z.string(),
  preview: z.int().optional(),
  /** As `name@version`. */
  packages: z.array(z.string()),
  files: z.array(fileSchema),
  /** The folders in which it saved files. */
  savedIn: z.array(absolutePath),
  partitions: z.array(z.int()),
  outputs: z.array(outputSchema),
  software: z.array(softwareSchema),
  /** By step id. */
  environments: z.record(z.string(), environmentSchema).optional(),
});

export type Recipe = z.output<typeof recipeSchema>;
export type RecipeFile = z.output<typeof fileSchema>;
export type RecipeSoftware = z.output<typeof softwareSchema>;

/** Why a run has no recipe, if it has none. */
export function obstacleToRecipe({ script, status, provenance, uses }: RunRecord): string | undefined {
  if (script === undefined) return "a plain program made it, and only a workflow's code is recorded";
  if (status !== "succeeded") return `its status is ${status}`;
  if (!provenance) return "it had provenance off, so its outputs were not recorded";
  if (uses.length > 0) return `it reads the record of run ${uses.join(" and ")}`;
  return undefined;
}

/** For a run with no obstacle. */
export async function recipeOf(readers: Readers, reader: RunReader): Promise<Recipe> {
  const { run, steps } = reader;
  const { runId, name, cwd, baseDir, master, preview } = run;
  const files = codeOf(run);
  for (const step of steps) files.push(...(await inputsOf(reader, step)), ...(await readsOf(readers, reader, step)));
  const byPath = new Map<string, RecipeFile>();
  for (const file of files) if (!byPath.has(file.path) && file.path !== run.script?.path) byPath.set(file.path, file);
  const savedIn = new Set<string>();
  for (const step of steps) {
    for (const { action, path, contentId, savedFrom } of await filesOfStep(reader, step, { copies: true })) {
      if (action === undefined) continue;
      savedIn.add(dirname(path));
      if (savedFrom !== undefined) continue;
      // A later step may read what an earlier action saved, and the workflow makes that again.
      if (byPath.get(path)?.contentId === contentId && byPath.get(path)?.role !== "code") byPath.delete(path);
    }
  }
  return {
    ...{ format: RECIPE_FORMAT, runId, name, cwd, baseDir, master, preview },
    script: run.script as Recipe["script"],
    params: (run.givenParams ?? run.params ?? {}) as Recipe["params"],
    packages: run.packages ?? [],
    files: [...byPath.values()],
    savedIn: [...savedIn],
    partitions: steps.map((step) => step.partitions),
    outputs: await outputsOf(readers, reader),
    software: await softwareOf(readers, reader),
    environments: Object.fromEntries(steps.flatMap(({ id, environment }) => (environment ? [[id, environment]] : []))),
  };
}

/** A run that lists no modules is older than that list. Its modules are taken as they are now. */
export function modulesOf({ script, modules }: RunRecord): NonNullable<RunRecord["modules"]> {
  if (modules !== undefined || script === undefined) return modules ?? [];
  return Array.from(findLocalCode(script).modules, ([path, bytes]) => {
    return { path, size: bytes.length, contentId: contentIdOfBytes(bytes) };
  });
}

export async function softwareOf(readers: Readers, reader: RunReader): Promise<RecipeSoftware[]> {
  const { versions, packages = [] } = reader.run;
  const found = new Map<string, RecipeSoftware>();
  for (const step of reader.steps) {
    for (const each of await softwareOfStep(readers, reader, step)) {
      const { version, contentId } = each;
      const name = each.role === "program" ? each.name : nameOf(each);
      found.set(`${name} ${version} ${contentId}`, { name, version, contentId });
    }
  }
  return [
    { name: "rastro", version: versions.rastro },
    { name: "Node.js", version: versions.node },
    ...packages.map((label) => ({ name: `npm ${label.replace(/@[^@]*$/, "")}`, version: label.split("@").pop() })),
    ...found.values(),
    ...reader.steps.flatMap(({ name, environment }) =>
      environment ? { name: `The environment of the step "${name}"`, version: environment.digest } : [],
    ),
  ];
}

function codeOf(run: RunRecord): RecipeFile[] {
  const scripts = (run.scripts ?? []).map((file) => ({ ...file, path: join(run.scriptDir ?? "/", file.path) }));
  return [
    ...modulesOf(run).map((file): RecipeFile => ({ ...described(file), role: "code" })),
    ...scripts.map((file): RecipeFile => ({ ...described(file), role: "code", mode: file.mode })),
  ];
}

async function inputsOf(reader: RunReader, step: StepRecord): Promise<RecipeFile[]> {
  const grouped = step.inputs?.some(({ group }) => group !== undefined) ? await filesOfStep(reader, step) : [];
  const modes = new Map(grouped.map((file) => [originalOf(step, file), file.mode]));
  return (step.inputs ?? []).map((file) => ({ ...described(file), role: "input", mode: modes.get(file.path) }));
}

async function readsOf(readers: Readers, reader: RunReader, step: StepRecord): Promise<RecipeFile[]> {
  const found = new Map<string, RecipeFile>();
  for (const task of await readers.programs.tasks(reader, step)) {
    for (const use of task.gave ? await readers.programs.inputs(task) : []) {
      if (found.has(use.path) || use.path.includes("/__pycache__/")) continue;
      found.set(use.path, { ...described(use), role: "read", mode: use.kind === "executed" ? 0o755 : undefined });
    }
  }
  return [...found.values()];
}

function described({ path, size, contentId }: InputFile): InputFile {
  return { path, size, contentId };
}
