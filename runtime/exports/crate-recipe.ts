/** What a crate holds so that its run can be made again: the workflow's modules, and the recipe. */
import { relative } from "node:path";
import { MASK } from "../engine/secrets.ts";
import { withoutSecrets } from "../model/environments.ts";
import type { RunRecord } from "../model/records.ts";
import type { CrateFiles, Entity } from "./crate-files.ts";
import { modulesOf, obstacleToRecipe, RECIPE_FILE, recipeOf } from "./recipe.ts";
import type { Snapshot } from "./snapshot.ts";

/** They stand beside the workflow as they did in the project. Those that the crate has already are not added again. */
export async function addModules(run: RunRecord, crate: CrateFiles, notes: string[]): Promise<Entity[]> {
  const held = new Set([...crate.entities, ...crate.leftOut].map((entity) => entity.alternateName ?? entity.name));
  const entities: Entity[] = [];
  for (const module of modulesOf(run).filter(({ path }) => !held.has(path))) {
    const parts = ["workflow", ...relative(run.baseDir, module.path).split("/")];
    entities.push(await crate.add(parts, { ...module, original: module.path }));
  }
  if (run.modules === undefined && entities.length > 0) {
    notes.push("An earlier Rastro made the run, so the workflow's modules are as they are today.");
  }
  return entities;
}

/** Call it when the crate has all its other files. */
export async function addRecipe(
  { readers, reader, concealer }: Snapshot,
  crate: CrateFiles,
  notes: string[],
): Promise<void> {
  const obstacle = obstacleToRecipe(reader.run);
  if (obstacle !== undefined) {
    if (reader.run.script) notes.push(`"rastro reproduce" cannot use this crate, because of the run: ${obstacle}.`);
    return;
  }
  const recipe = await recipeOf(readers, reader);
  const places = new Map(crate.entities.map((entity) => [entity.identifier, decodeURIComponent(entity["@id"])]));
  for (const file of recipe.files) file.inCrate = places.get(`gitoid:blob:sha1:${file.contentId}`);
  for (const file of recipe.files) if (concealer.holdsSecret(file.contentId)) file.secret = true;
  const unknown = recipe.outputs.filter(({ digest }) => concealer.holdsSecret(digest));
  for (const output of unknown) output.digest = MASK;
  if (unknown.length > 0) notes.push(`"rastro reproduce" cannot compare this crate's outputs that hold a secret.`);
  const environments = Object.entries(recipe.environments ?? {});
  recipe.environments = Object.fromEntries(environments.map(([step, record]) => [step, withoutSecrets(record)]));
  const entity = crate.addText([RECIPE_FILE], `${JSON.stringify(recipe, null, 2)}\n`);
  entity.description = 'Where the files stood, and what the run gave. "rastro reproduce" reads it.';
}
