import { appendFileSync, readFileSync } from "node:fs";
import { shareFile } from "../disk/group-access.ts";
import { ifPresent } from "../disk/whole-file.ts";

export const DROPPED = 'were dropped by "rastro gc"';
export const MAKE_AGAIN = 'Run the workflow with --resume, or use "rastro replay", to make the file again.';

/** So that a reader who has only the content id can say why the bytes are gone. */
export function noteDropped(repository: string, contentIds: readonly string[]): void {
  appendFileSync(listPath(repository), contentIds.map((id) => `${id}\n`).join(""), { flush: true });
  shareFile(listPath(repository));
}

export function wasDropped(repository: string, contentId: string): boolean {
  return ifPresent(() => readFileSync(listPath(repository), "latin1"))?.includes(contentId) ?? false;
}

function listPath(repository: string): string {
  return `${repository}/rastro-dropped-1`;
}
