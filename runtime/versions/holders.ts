/**
 * `rastro copy` puts one run into several stores, which share its branch. So the repository notes the stores that hold a
 * copied run, and the branch goes with the last. A store is also noted while it removes a run: a note whose store
 * lacks the run is a removal that was cut short.
 */

import { existsSync, rmSync } from "node:fs";
import { namesIn } from "../disk/walk.ts";
import { writeDurably } from "../disk/whole-file.ts";
import { sha256Hex } from "../model/sha256-hex.ts";
import { scratchOf } from "./layout.ts";

export function noteHolder(repository: string, runId: string, store: string): void {
  if (existsSync(`${repository}/HEAD`)) writeDurably(scratchOf(repository), notePath(repository, runId, store), store);
}

export function forgetHolder(repository: string, runId: string, store: string): void {
  rmSync(notePath(repository, runId, store), { force: true });
}

export function hasOtherHolder(repository: string, runId: string, store: string): boolean {
  return notes(repository).some(([run, holder]) => run === runId && holder !== digest(store));
}

export function runsNotedFor(repository: string, store: string): string[] {
  return notes(repository).flatMap(([runId, holder]) => (holder === digest(store) ? runId : []));
}

function notes(repository: string): string[][] {
  return namesIn(folderOf(repository)).map((name) => name.split("@"));
}

function notePath(repository: string, runId: string, store: string): string {
  return `${folderOf(repository)}/${runId}@${digest(store)}`;
}

function folderOf(repository: string): string {
  return `${repository}/rastro-holders-1`;
}

function digest(store: string): string {
  return sha256Hex(store).slice(0, 16);
}
