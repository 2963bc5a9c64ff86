import { groupBy } from "../../model/maps.ts";
import type { FileRecord } from "../../model/records.ts";
import { filesOfStep } from "../step-files.ts";
import type { Side } from "./causes.ts";
import { withoutPlace } from "./parameters.ts";

export interface FileChanges {
  changed: number;
  removed: number;
  added: number;
  /** The first hundred. */
  sample: FileChange[];
}

export interface FileChange {
  change: "changed" | "removed" | "added";
  /** `group/path` for the file of a group, and its path in the project for a saved one. */
  path: string;
  before?: FileVersion;
  after?: FileVersion;
}

type FileVersion = Pick<FileRecord, "contentId" | "size" | "commit" | "gitPath" | "dropped" | "secret">;

const SAMPLE = 100;

/** The files that the step made, brought in or saved. One that it only carried differs in an earlier step. */
export async function compareFiles(
  a: Side | undefined,
  b: Side | undefined,
  sameElements: boolean,
): Promise<FileChanges> {
  const [before, after] = [await byPath(a, sameElements), await byPath(b, sameElements)];
  const changes: FileChanges = { changed: 0, removed: 0, added: 0, sample: [] };
  for (const path of [...new Set([...before.keys(), ...after.keys()])].sort()) {
    const olds = before.get(path) ?? [];
    const news = (after.get(path) ?? []).filter(({ contentId }) => {
      const at = olds.findIndex((old) => old.contentId === contentId);
      if (at >= 0) olds.splice(at, 1);
      return at < 0;
    });
    for (let at = 0; at < Math.max(olds.length, news.length); at++) {
      const [old, now] = [olds.at(at), news.at(at)];
      if (!old?.fresh && !now?.fresh) continue;
      const change = old && now ? "changed" : old ? "removed" : "added";
      changes[change]++;
      if (changes.sample.length < SAMPLE)
        changes.sample.push({ change, path, before: version(old), after: version(now) });
    }
  }
  return changes;
}

/** Groups of one name may hold files of one path, so a path has a list. */
async function byPath(side: Side | undefined, savedOnly: boolean): Promise<Map<string, FileRecord[]>> {
  if (side === undefined) return new Map();
  const files = (await filesOfStep(side.reader, side.step)).filter(({ ordinal }) => !savedOnly || ordinal < 0);
  return groupBy(files, ({ ordinal, group, path }) =>
    ordinal < 0 ? withoutPlace(side.reader.run, path) : `${group}/${path}`,
  );
}

function version(file: FileRecord | undefined): FileVersion | undefined {
  if (file === undefined) return undefined;
  const { contentId, size, commit, gitPath, dropped, secret } = file;
  return { contentId, size, commit, gitPath, ...(dropped && { dropped }), ...(secret && { secret }) };
}
