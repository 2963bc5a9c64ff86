import { createReadStream, realpathSync, statSync } from "node:fs";
import { join, sep } from "node:path";
import { text } from "node:stream/consumers";
import type { Entry, ZipFile } from "yauzl";
import { z } from "zod";
import { ifPresent } from "../../disk/whole-file.ts";
import {
  obstacleToRecipe,
  RECIPE_FILE,
  RECIPE_FORMAT,
  type Recipe,
  type RecipeFile,
  recipeOf,
  recipeSchema,
} from "../../exports/recipe.ts";
import { InputError } from "../../model/errors.ts";
import type { Readers } from "../../query/readers.ts";
import { hasContent } from "../../versions/blobs.ts";

export type Opener = () => Promise<AsyncIterable<Buffer>>;

/** A run to reproduce, from a store or from a crate. */
export interface Source {
  recipe: Recipe;
  notes: string[];
  /** Opens its copy of a file, if it has one. */
  copyOf(file: RecipeFile): Opener | undefined;
  close(): void;
}

/** The files of a crate, by their paths. Its own names are only looked up, and never say where anything is written. */
interface Crate {
  file(path: string): Opener | undefined;
  close(): void;
}

export async function runSource(readers: Readers, run: string): Promise<Source> {
  const reader = await readers.run(run);
  const obstacle = obstacleToRecipe(reader.run);
  if (obstacle !== undefined) throw new InputError(`Run ${reader.run.runId} cannot be reproduced: ${obstacle}.`);
  return {
    recipe: await recipeOf(readers, reader),
    notes: reader.run.modules ? [] : ["An earlier Rastro made the run, so its modules were taken as they are today."],
    copyOf: (file) =>
      hasContent(readers.repository, file.contentId)
        ? async () => readers.contents.chunks({ ...file, mode: 0o644 })
        : undefined,
    close() {},
  };
}

export async function crateSource(path: string): Promise<Source> {
  const crate = statSync(path).isDirectory() ? folderCrate(path) : await zipCrate(path);
  try {
    const recipe = await readRecipe(crate, path);
    const copyOf = ({ inCrate }: RecipeFile) => (inCrate === undefined ? undefined : crate.file(inCrate));
    return { recipe, notes: [], copyOf, close: crate.close };
  } catch (error) {
    crate.close();
    throw error;
  }
}

async function readRecipe(crate: Crate, path: string): Promise<Recipe> {
  const open = crate.file(RECIPE_FILE);
  if (open === undefined) {
    throw new InputError(
      `${path} has no ${RECIPE_FILE}. Export the run again with --format ro-crate, which says so if it cannot be reproduced.`,
    );
  }
  let value: { format?: number } | null;
  try {
    value = JSON.parse(await text(await open()));
  } catch (error) {
    throw new InputError(`${RECIPE_FILE} of ${path} cannot be read: ${(error as Error).message}`);
  }
  if ((value?.format ?? 0) > RECIPE_FORMAT) throw new InputError(`A newer Rastro wrote ${path}. Upgrade Rastro.`);
  const parsed = recipeSchema.safeParse(value);
  if (parsed.success) return parsed.data;
  throw new InputError(`${RECIPE_FILE} of ${path} is not valid:\n${z.prettifyError(parsed.error)}`);
}

function folderCrate(folder: string): Crate {
  const root = realpathSync(folder);
  return {
    file(path) {
      const real = path.includes("\0") ? undefined : ifPresent(() => realpathSync(join(root, path)));
      if (real === undefined) return undefined;
      if (real.startsWith(root + sep) && statSync(real).isFile()) return async () => createReadStream(real);
      throw new InputError(
        `${JSON.stringify(path)} is not a file inside the crate ${folder}, so the crate is refused.`,
      );
    },
    close() {},
  };
}

async function zipCrate(path: string): Promise<Crate> {
  const { openPromise } = await import("yauzl");
  let zip: ZipFile | undefined;
  try {
    const opened = await openPromise(path, { autoClose: false });
    zip = opened;
    const entries = new Map<string, Entry>();
    for await (const entry of opened.eachEntry()) entries.set(entry.fileName, entry);
    return {
      file(name) {
        const entry = entries.get(name);
        return entry && (() => opened.openReadStreamPromise(entry));
      },
      close: () => opened.close(),
    };
  } catch (error) {
    zip?.close();
    throw new InputError(`${path} is neither a folder nor a sound zip file: ${(error as Error).message}`);
  }
}
