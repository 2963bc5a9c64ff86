/** Where things lie in the repository, beside what git itself defines. */

/** Where files are written before they get their names. Git never looks there. */
export const SCRATCH = "rastro-drafts";

export function scratchOf(repository: string): string {
  return `${repository}/${SCRATCH}`;
}

export function packsOf(repository: string): string {
  return `${repository}/objects/pack`;
}

/** The end of the name is the version of the journals' format. */
export function journalsOf(repository: string): string {
  return `${repository}/rastro-journals-1`;
}

export function pointersFolder(repository: string): string {
  return `${repository}/lfs/content-ids`;
}
