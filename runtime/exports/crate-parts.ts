/** What a crate holds beside a run's data: what its programs used, the workflow's modules, and the recipe. */

import { basename, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { MASK } from "../engine/secrets.ts";
import { withoutSecrets } from "../model/environments.ts";
import { isInside } from "../model/is-inside.ts";
import type { FileUse, Software } from "../model/observations.ts";
import { statIfAny } from "../programs/file-facts.ts";
import { LARGEST_COPIED_READ } from "../provenance/project-keeper.ts";
import type { CrateFiles, Entity } from "./crate-files.ts";
import { gitoid } from "./crate-files.ts";
import type { Used } from "./program-uses.ts";
import { modulesOf, obstacleToRecipe, RECIPE_FILE, recipeOf } from "./recipe.ts";
import type { Snapshot } from "./snapshot.ts";
import { portable } from "./snapshot.ts";

/** What a crate holds of the files and the software that programs used. */

/** The project's files stand beside the workflow, as they did. A file that the crate has already is not added again. */
export async function addReadFiles({ reader, uses }: Snapshot, crate: CrateFiles): Promise<Map<FileUse, Entity>> {
  const { baseDir, params, secretFiles, secretReads } = reader.run;
  const isUnchecked = (secretFiles ?? secretReads) === undefined && JSON.stringify(params).includes(MASK);
  const held = new Map(crate.entities.map((entity) => [`${entity.identifier} ${entity.alternateName}`, entity]));
  const entities = new Map<FileUse, Entity>();
  for (const file of uses.files) {
    const { path, size, contentId, step } = file;
    const inProject = isInside(baseDir, path) ? relative(baseDir, path) : undefined;
    const parts = inProject
      ? ["workflow", ...inProject.split("/")]
      : ["inputs", { name: step.name, mark: String(step.id) }, basename(path)];
    const mode = Number(statIfAny(path)?.mode ?? 0o644) & 0o777;
    const withheld = isUnchecked
      ? "it was not searched for the run's secrets"
      : reasonToWithhold(file, inProject, mode);
    const known = held.get(`${gitoid(contentId)} ${path}`);
    entities.set(file, known ?? (await crate.add(parts, { size, contentId, mode, original: path, withheld })));
  }
  return entities;
}

/** Programs read `~/.netrc` and `.env` too, and a crate is made to be handed on. */
function reasonToWithhold(
  { kind, path, size }: FileUse,
  inProject: string | undefined,
  mode: number,
): string | undefined {
  if (/(^|\/)\./.test(inProject ?? path)) return "it is hidden, and so may hold passwords or keys";
  if (kind !== "declared" && inProject === undefined && (mode & 0o044) === 0) return "only its owner may read it";
  return size > LARGEST_COPIED_READ ? `it was read in place, and is over ${LARGEST_COPIED_READ >> 20} MB` : undefined;
}

/** RO-Crate demands a `url` and a `version`. Software that no package owns is known by its place and its bytes. */
export function softwareEntity(
  software: Pick<Used<Software>, "name" | "path" | "contentId" | "version" | "url">,
): Entity {
  const { name, path, contentId, version, url } = software;
  const identifier = gitoid(contentId);
  return {
    "@id": `#program-${contentId}`,
    "@type": "SoftwareApplication",
    name,
    version: version ?? identifier,
    url: url ?? pathToFileURL(portable(path)).href,
    identifier,
  };
}

/** Modules stand beside the workflow as they did in the project. One that the crate has already is not added again. */
export async function addModules({ reader: { run }, notes }: Snapshot, crate: CrateFiles): Promise<Entity[]> {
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
export async function addRecipe({ readers, reader, concealer, notes }: Snapshot, crate: CrateFiles): Promise<void> {
  const obstacle = obstacleToRecipe(reader.run);
  if (obstacle !== undefined) {
    if (reader.run.script) notes.push(`"rastro reproduce" cannot use this crate, because of the run: ${obstacle}.`);
    return;
  }
  const recipe = await recipeOf(readers, reader);
  const places = new Map(crate.entities.map((entity) => [entity.identifier, decodeURIComponent(entity["@id"])]));
  for (const file of recipe.files) file.inCrate = places.get(gitoid(file.contentId));
  for (const file of recipe.files) if (concealer.holdsSecret(file.contentId)) file.secret = true;
  const unknown = recipe.outputs.filter(({ digest }) => concealer.holdsSecret(digest));
  for (const output of unknown) output.digest = MASK;
  if (unknown.length > 0) notes.push(`"rastro reproduce" cannot compare this crate's outputs that hold a secret.`);
  const environments = Object.entries(recipe.environments ?? {});
  recipe.environments = Object.fromEntries(environments.map(([step, record]) => [step, withoutSecrets(record)]));
  const entity = crate.addText([RECIPE_FILE], `${JSON.stringify(recipe, null, 2)}\n`);
  entity.description = 'Where the files stood, and what the run gave. "rastro reproduce" reads it.';
}
