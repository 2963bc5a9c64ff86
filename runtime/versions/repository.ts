import { existsSync, readdirSync, readFileSync } from "node:fs";
import { makeFolders } from "../disk/group-access.ts";
import { syncFolders } from "../disk/sync.ts";
import { hasCode, ifPresent, writeDurably } from "../disk/whole-file.ts";
import { InputError } from "../model/errors.ts";
import { SCRATCH, scratchOf } from "./layout.ts";

const FORMAT = 1;
const CONFIG = `[core]\n\trepositoryformatversion = 0\n\tfilemode = true\n\tbare = true\n[rastro]\n\tformat = ${FORMAT}\n`;

/** Makes a bare repository, unless there is one. Any number of processes may do so at once. */
export async function initRepository(path: string): Promise<void> {
  if (["HEAD", "objects", "refs", "config"].every((name) => existsSync(`${path}/${name}`))) {
    checkFormat(path);
    return completeMirror(path);
  }
  try {
    makeFolders(path);
  } catch (error) {
    if (!hasCode(error, "EEXIST", "ENOTDIR", "EACCES", "EROFS")) throw error;
    throw new InputError(
      `The repository ${path} cannot be made (${(error as Error).message}). Set RASTRO_REPOSITORY to a folder that you can write.`,
    );
  }
  // The scratch folder comes first and HEAD last: the one marks an unfinished repository, the other a finished one.
  const names = readdirSync(path);
  if (names.length > 0 && !names.includes(SCRATCH)) {
    throw new InputError(
      `${path} holds other files and is not a bare git repository. Set RASTRO_REPOSITORY to a new or empty folder.`,
    );
  }
  const folders = [SCRATCH, "objects/pack", "refs/heads"].map((folder) => `${path}/${folder}`);
  for (const folder of folders) makeFolders(folder);
  await syncFolders(folders);
  writeDurably(scratchOf(path), `${path}/config`, CONFIG);
  if (!existsSync(`${path}/HEAD`)) writeDurably(scratchOf(path), `${path}/HEAD`, "ref: refs/heads/main\n");
}

/** A repository that git cloned lacks a few files that only Rastro reads. */
export async function completeMirror(path: string): Promise<void> {
  const config = ifPresent(() => readFileSync(`${path}/config`, "utf8"));
  if (config === undefined || config.includes("[rastro]") || !existsSync(`${path}/lfs/objects`)) return;
  await (await import("./mirror.ts")).restorePointers(path);
}

function checkFormat(path: string): void {
  const config = readFileSync(`${path}/config`, "utf8");
  if (Number(/^\[rastro\]\s+format = (\d+)/m.exec(config)?.[1] ?? FORMAT) > FORMAT) {
    throw new InputError(`The repository ${path} was written by a newer Rastro. Update Rastro to use it.`);
  }
  if (/^\s*(objectformat\s*=\s*sha256|refstorage\s*=\s*reftable)/im.test(config)) {
    throw new InputError(
      `The repository ${path} uses SHA-256 or reftable, which Rastro cannot write. Set RASTRO_REPOSITORY to a new folder.`,
    );
  }
}
