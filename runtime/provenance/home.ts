import { existsSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { makePrivateFolder } from "../disk/group-access.ts";
import { writeDurably } from "../disk/whole-file.ts";
import { InputError } from "../model/errors.ts";
import { makePrivatePlaces } from "./privacy.ts";

/** The layout of a home's folders. The store, the chunks and the spool have versions of their own. */
const HOME_FORMAT = 4;

export interface HomeOptions {
  /** Default: `RASTRO_HOME`, else `./.rastro`. */
  home?: string;
  /** Default: `RASTRO_STORE`, else SQLite in the home. */
  store?: string;
}

export interface Home {
  home: string;
  store: string | undefined;
  repository: string;
  /** Where runs keep their scratch folders. On a cluster it must be on a file system that all machines share. */
  workspaces: string;
}

/** Settles where state lives, and refuses a home that a newer version wrote. It writes nothing. */
export function locateHome(options: HomeOptions): Home {
  const { env } = process;
  const home = resolve(options.home || env.RASTRO_HOME || ".rastro");
  checkFormat(home);
  return {
    home,
    store: options.store || env.RASTRO_STORE || undefined,
    repository: resolve(env.RASTRO_REPOSITORY || env.SCI_SPARK_REPOSITORY || join(home, "repository.git")),
    workspaces: resolve(env.RASTRO_WORKSPACE || join(home, "work")),
  };
}

/** Makes what is missing of a home, closed to other accounts. With `versionControl`, a repository is about to be used. */
export function createHome(home: Home, { versionControl = false } = {}): void {
  markFormat(home);
  makePrivatePlaces(home, versionControl);
}

/** A newer format only adds to an older, so marking the home is all that an upgrade takes. Older versions then keep out. */
function markFormat({ home }: Home): void {
  const marker = join(home, "format.json");
  if (checkFormat(home) === HOME_FORMAT) return;
  try {
    makePrivateFolder(home);
    writeDurably(home, marker, `${JSON.stringify({ format: HOME_FORMAT })}\n`);
  } catch (error) {
    throw new InputError(
      `The home ${home} cannot be written (${(error as Error).message}). Choose another with --home.`,
    );
  }
}

function checkFormat(home: string): number | undefined {
  const marker = join(home, "format.json");
  const text = existsSync(marker) ? readFileSync(marker, "utf8") : "";
  // A power cut may have left the marker of an older home empty.
  if (text === "") return undefined;
  const format = Number(/"format":\s*(\d+)/.exec(text)?.[1]);
  if (Number.isNaN(format))
    throw new InputError(`${marker} does not say which format the home has. Restore it, or remove it.`);
  if (format > HOME_FORMAT) {
    throw new InputError(
      `${home} was written by a newer Rastro (format ${format}; this one reads ${HOME_FORMAT}). Upgrade Rastro.`,
    );
  }
  return format;
}
