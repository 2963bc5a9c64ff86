import { isUtf8 } from "node:buffer";
import { chmodSync, createWriteStream, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import type { RecipeFile } from "../../exports/recipe.ts";
import { Originals } from "../../files/originals.ts";
import { InputError } from "../../model/errors.ts";
import { atMost } from "../../model/first-few.ts";
import { groupBy } from "../../model/maps.ts";
import { statIfAny } from "../../programs/file-facts.ts";
import { filesUnder } from "../../programs/observation/dependencies.ts";
import { fileChunks } from "../../versions/blobs.ts";
import { contentIdOfFile, objectHash } from "../../versions/content-id.ts";
import type { Layout } from "./layout.ts";
import type { Opener, Source } from "./source.ts";

/** Only a file up to this size is searched for full paths, as a script or a sample sheet is. */
const LARGEST_RELOCATED = 1 << 20;
/** A larger file that lies on this machine is linked rather than copied. */
const LARGEST_COPIED = 64 << 20;
const LISTED = 10;

/** Writes the run's code and inputs into the new folder, and gives notes. It finds all before it writes any. */
export async function restoreProject(
  source: Source,
  layout: Layout,
  { inputs, signal }: { inputs?: string; signal?: AbortSignal },
): Promise<string[]> {
  const { script, cwd } = source.recipe;
  const { found, missing } = await findFiles(source, layout.files, inputs);
  const needed = missing.filter(({ role }) => role !== "read");
  if (needed.length > 0) {
    throw new InputError(
      `There is no copy of these files, and they have changed or are gone:\n${listed(needed)}\n` +
        "Name a folder that holds them, under any names, with --inputs." +
        (needed.some(({ secret }) => secret) ? " A file that held a secret must have its own name there." : ""),
    );
  }
  mkdirSync(layout.place(cwd), { recursive: true });
  const relocated = layout.relocate(script.text) === script.text ? [] : [script.path];
  mkdirSync(dirname(layout.place(script.path)), { recursive: true });
  writeFileSync(layout.place(script.path), layout.relocate(script.text), { flag: "wx", mode: 0o600 });
  const links: [original: string, path: string][] = [];
  for (const [file, from] of found) {
    const path = layout.place(file.path);
    mkdirSync(dirname(path), { recursive: true });
    if (typeof from === "string" && file.size > LARGEST_COPIED) links.push([from, path]);
    else {
      await write(file, typeof from === "string" ? fileChunks(from) : await from(), path, signal);
      if (file.size <= LARGEST_RELOCATED && relocateFile(path, layout)) relocated.push(file.path);
    }
  }
  // Links come last, so that nothing is ever written through one.
  for (const [original, path] of links) symlinkSync(original, path);
  return [
    ...relocated.map((path) => `Full paths in ${layout.place(path)} were changed to lead into the new folder.`),
    ...(missing.length > 0 ? [`Programs read these files, of which there is no copy:\n${listed(missing)}`] : []),
  ];
}

/** For each file the source's copy, or else the path of one with the same bytes. */
async function findFiles(source: Source, files: RecipeFile[], inputs: string | undefined) {
  if (inputs !== undefined && !statIfAny(inputs)?.isDirectory()) {
    throw new InputError(`--inputs takes a folder, and ${inputs} is none.`);
  }
  const given = inputs === undefined ? [] : filesUnder(resolve(inputs));
  const bySize = groupBy(given, (path) => Number(statIfAny(path)?.size));
  const originals = new Originals();
  const found = new Map<RecipeFile, Opener | string>();
  for (const file of files) {
    // The user's own file stands in for one that held a secret.
    const own = file.secret ? given.find((path) => basename(path) === basename(file.path)) : undefined;
    if (own !== undefined) Object.assign(file, await contentIdOfFile(own));
    const copy = source.copyOf(file);
    if (copy) found.set(file, copy);
    for (const path of copy ? [] : [...(bySize.get(file.size) ?? []), file.path]) {
      const isSame = await originals.isUnchanged(path, { ...file, mode: 0 }).catch(() => false);
      if (isSame && found.set(file, path)) break;
    }
  }
  return { found, missing: files.filter((file) => !found.has(file)) };
}

async function write(file: RecipeFile, body: AsyncIterable<Buffer>, path: string, signal?: AbortSignal): Promise<void> {
  const hash = objectHash("blob", file.size);
  let size = 0;
  let isScript = false;
  async function* counted(): AsyncGenerator<Buffer> {
    for await (const chunk of body) {
      if (size === 0) isScript = chunk.toString("latin1", 0, 2) === "#!";
      size += chunk.length;
      if (size > file.size) return;
      hash.update(chunk);
      yield chunk;
    }
  }
  await pipeline(counted(), createWriteStream(path, { flags: "wx", mode: 0o600 }), { signal });
  if (size !== file.size || hash.digest("hex") !== file.contentId) {
    throw new InputError(
      `The copy of ${file.path} is damaged or was edited: its bytes are not those that the run read.`,
    );
  }
  // A file whose mode was not recorded may have been private.
  chmodSync(path, ((file.mode ?? (isScript ? 0o700 : 0o600)) & 0o777) | 0o600);
}

function relocateFile(path: string, layout: Layout): boolean {
  const bytes = readFileSync(path);
  if (!isUtf8(bytes) || bytes.includes(0)) return false;
  const [before, after] = [bytes.toString(), layout.relocate(bytes.toString())];
  if (after !== before) writeFileSync(path, after);
  return after !== before;
}

function listed(files: RecipeFile[]): string {
  const lines = files.map(({ path, size }) => `  ${path} (${size} bytes)`);
  return atMost(lines, LISTED, (rest) => `  and ${rest} more`).join("\n");
}
