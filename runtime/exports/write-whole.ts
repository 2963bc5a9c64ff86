import { randomUUID } from "node:crypto";
import { createWriteStream, existsSync, mkdirSync, readdirSync, rmSync, statSync } from "node:fs";
import { hostname } from "node:os";
import { dirname, join, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { realPath } from "../disk/real-path.ts";
import { throughDraft } from "../disk/whole-file.ts";
import type { OutputFile } from "../files/zip.ts";
import { InputError } from "../model/errors.ts";
import { isAlive } from "../provenance/liveness.ts";

type Body = ReturnType<OutputFile["open"]>;

const DRAFT = ".rastro-export-";
const DAY_MS = 24 * 3_600_000;

interface Target {
  out: string;
  /** Files that must not be replaced. */
  spared: string[];
  signal: AbortSignal | undefined;
}

/** Gives the absolute path. An earlier file of that name is replaced only once the new one is whole. */
export function writeFileWhole({ out, spared, signal }: Target, body: Body): Promise<string> {
  const path = placeOf(out);
  if (out.endsWith("/") || (existsSync(out) && !statSync(out).isFile())) {
    throw new InputError(`${out} is not a regular file, and this format is one file. Name a file with --out.`);
  }
  if (existsSync(path) && spared.some((input) => placeOf(input) === path)) {
    throw new InputError(`${out} is an input of the run, so it is not replaced. Choose another --out.`);
  }
  return writeAt(path, (draft) => pipeline(body, createWriteStream(draft, { flags: "wx" }), { signal }));
}

export function writeFolderWhole({ out, signal }: Target, files: OutputFile[]): Promise<string> {
  const path = placeOf(out);
  // Replacing the current folder, even an empty one, would leave the user's shell in a folder that is gone.
  if (existsSync(path) && (!statSync(path).isDirectory() || readdirSync(path).length > 0 || path === process.cwd())) {
    throw new InputError(
      `${out} exists already, so it is not replaced. Name a new folder, or a .zip file, with --out.`,
    );
  }
  return writeAt(path, async (draft) => {
    for (const file of files) {
      mkdirSync(dirname(join(draft, file.path)), { recursive: true });
      const options = { flags: "wx", mode: file.executable ? 0o777 : 0o666 };
      await pipeline(file.open(), createWriteStream(join(draft, file.path), options), { signal });
    }
  });
}

async function writeAt(path: string, write: (draft: string) => Promise<void>): Promise<string> {
  const draft = join(dirname(path), `${DRAFT}${process.pid}-${randomUUID()}@${hostname()}`);
  try {
    mkdirSync(dirname(path), { recursive: true });
    clearAbandonedDrafts(dirname(path));
    await throughDraft(draft, path, write);
    return path;
  } catch (error) {
    const { code, syscall } = error as NodeJS.ErrnoException;
    if (syscall === undefined || syscall === "read") throw error;
    throw new InputError(`${path} cannot be written (${code}). Choose another --out.`, { cause: error });
  }
}

/** Removes what killed exports have left. A draft of another host, whose process cannot be checked, goes after a day. */
function clearAbandonedDrafts(folder: string): void {
  for (const name of readdirSync(folder).filter((name) => name.startsWith(DRAFT))) {
    const [, pid, host] = /^(\d+)-.*@(.*)$/.exec(name.slice(DRAFT.length)) ?? [];
    const path = join(folder, name);
    try {
      const isAbandoned =
        host === hostname()
          ? !isAlive({ pid: Number(pid), started: "" })
          : Date.now() - statSync(path).mtimeMs > DAY_MS;
      if (isAbandoned) rmSync(path, { recursive: true, force: true });
    } catch {
      // Another user's draft is theirs to clear.
    }
  }
}

/** A link is followed, so that the file behind it is replaced. A new path stays as the user spelled it. */
function placeOf(path: string): string {
  return existsSync(path) ? realPath(resolve(path)) : resolve(path);
}
