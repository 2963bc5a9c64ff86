import { readdirSync, realpathSync, type Stats, statSync } from "node:fs";
import { join, relative } from "node:path";
import { inspect } from "node:util";
import { InputError } from "../model/errors.ts";
import type { FileEntry } from "../model/file-entry.ts";
import type { InputFile } from "../model/records.ts";
import { type Content, contentIdOfFile } from "../versions/content-id.ts";
import { isGitFolder } from "../versions/names.ts";
import { hasCode } from "../versions/whole-file.ts";
import type { Contents } from "./contents.ts";
import { type FileGroup, groupFrom } from "./file-group.ts";
import { checkPaths } from "./group-path.ts";
import { FileGroupTemplate, type Selection } from "./template.ts";

interface Original {
  path: string;
  pathInGroup: string;
  stats: Stats;
}

/** Snapshots the templates' files where every thread can read them. `inputs[i]` holds the originals of `groups[i]`. */
export async function loadTemplates(
  templates: readonly FileGroupTemplate[],
  contents: Contents,
): Promise<{ groups: FileGroup[]; inputs: InputFile[][] }> {
  // Every path is checked before any file is copied, so a slip in the last template costs no wait.
  const listed = [];
  for (const template of templates) listed.push({ template, originals: await originalsOf(template) });

  const loaded = new Map<string, Content>();
  const groups: FileGroup[] = [];
  const inputs: InputFile[][] = [];
  for (const { template, originals } of listed) {
    const { name, extraInfo, store } = template;
    const entries: FileEntry[] = [];
    const files: InputFile[] = [];
    for (const { path, pathInGroup, stats } of originals) {
      const key = `${store} ${Number.isSafeInteger(stats.ino) && stats.ino > 0 ? `${stats.dev} ${stats.ino}` : path}`;
      const load = () => (store ? contents.importFile(path, { move: false, forOthers: true }) : contentIdOfFile(path));
      const content = loaded.get(key) ?? (await reading(path, load));
      loaded.set(key, content);
      const { size, contentId } = content;
      entries.push({
        path: pathInGroup,
        size,
        mode: stats.mode & 0o777,
        contentId,
        ...(store ? {} : { external: path }),
      });
      files.push({ path, size, contentId });
    }
    groups.push(groupFrom({ name, extraInfo, entries }, contents));
    inputs.push(files);
  }
  contents.noteOriginals(inputs.flat());
  return { groups, inputs };
}

async function originalsOf(template: FileGroupTemplate): Promise<Original[]> {
  if (!(template instanceof FileGroupTemplate)) {
    throw new InputError(
      `ctx.fileGroup takes templates, such as FileGroupTemplate.ofFile("a.txt"), and got ${inspect(template, { depth: 0 })}.`,
    );
  }
  const { selection, name } = template;
  const paths = selection.kind === "files" ? selection.paths : await filesOfDirectory(selection);
  if (paths.length === 0) throw new InputError(`The template "${name}" lists no files. Give it at least one path.`);
  const originals: Original[] = [];
  for (const path of paths.toSorted()) {
    const stats = await reading(path, () => statSync(path));
    if (stats.isDirectory()) throw new InputError(`${path} is a folder. Use FileGroupTemplate.ofDirectory for it.`);
    if (!stats.isFile()) throw new InputError(`${path} is a pipe, a socket or a device. Leave it out of the group.`);
    originals.push({ path, pathInGroup: relative(selection.baseDir ?? "/", path), stats });
  }
  checkPaths(
    name,
    originals.map(({ pathInGroup }) => pathInGroup),
  );
  return originals;
}

async function filesOfDirectory({ baseDir, recursive, filter }: Extract<Selection, { kind: "directory" }>) {
  if (!(await reading(baseDir, () => statSync(baseDir))).isDirectory()) {
    throw new InputError(`${baseDir} is a file, not a folder. Use FileGroupTemplate.ofFile for it.`);
  }
  const found: string[] = [];
  async function walk(folder: string, above: string[]): Promise<void> {
    const real = realpathSync(folder);
    // A link to a folder above it would be followed for ever.
    if (above.includes(real)) return;
    for (const child of await reading(folder, () => readdirSync(folder, { withFileTypes: true }))) {
      if (isGitFolder(child.name)) continue;
      const path = join(folder, child.name);
      if (child.isDirectory() || (child.isSymbolicLink() && leadsToFolder(path))) {
        if (recursive) await walk(path, [...above, real]);
      } else if (!filter || (await filter(relative(baseDir, path)))) {
        found.push(path);
      }
    }
  }
  await walk(baseDir, []);
  if (found.length > 0) return found;
  throw new InputError(
    `${baseDir} holds no files${filter ? " that pass the filter" : ""}. ` +
      `Check the path${recursive ? "" : ", or set recursive: true to look in its folders"}.`,
  );
}

/** A broken link counts as a file, so that the filter may drop it, and else it is reported. */
function leadsToFolder(link: string): boolean {
  try {
    return statSync(link).isDirectory();
  } catch {
    return false;
  }
}

async function reading<T>(path: string, action: () => T | Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (error) {
    // The workspace or the repository may be at fault instead.
    if ((error as NodeJS.ErrnoException).path !== path) throw error;
    if (hasCode(error, "ENOENT", "ENOTDIR", "ELOOP")) {
      throw new InputError(
        `The input ${path} does not exist. Check the path; a relative one counts from ${process.cwd()}.`,
      );
    }
    if (hasCode(error, "EACCES")) throw new InputError(`The input ${path} cannot be read. Check its permissions.`);
    throw error;
  }
}
