import type { RunReader } from "../../provenance/run-reader.ts";
import type { Readers } from "../../query/readers.ts";
import { type Change, changedPaths, lookUp } from "../../versions/browse.ts";
import { type OpenFile, openFile, textOfHead } from "../previews/file-bytes.ts";
import { pictureKind } from "../previews/file-preview.ts";
import { type LineDiff, lineDiff, type Opener } from "../previews/line-diff.ts";
import type { Browsing } from "./browsing.ts";
import { type FilePlace, revisionOf } from "./file-tree.ts";

const MOST_CHANGES = 500;

export interface Changes {
  changes: Change[];
  total: number;
  /** Why the two cannot be compared. With this, no changes does not mean the same. */
  unknown?: string;
  /** The runs of which `rastro gc` has dropped files. Git lacks those, so they seem to have been added or removed. */
  thinned?: string[];
  /** The same for the runs that kept files out of git, since those hold a secret. */
  withheld?: string[];
}

/** What differs between two folders or files, of one run or of two. */
export async function fileChanges(readers: Readers, before: FilePlace, after: FilePlace): Promise<Changes> {
  const unknown = (reason: string): Changes => ({ changes: [], total: 0, unknown: reason });
  for (const place of [before, after]) {
    const { runId, repository } = (await readers.run(place.run)).run;
    if (repository === undefined)
      return unknown(`Run ${runId} had version control off, so git holds none of its files.`);
  }
  const [old, now] = await Promise.all(
    [before, after].map(async (place) => ({ ...(await revisionOf(readers, place)), path: place.path })),
  );
  if (!(await lookUp(readers.repository, old)) && !(await lookUp(readers.repository, now))) {
    const paths = [...new Set([before.path, after.path].filter(Boolean))].map((path) => `"${path}"`).join(" or ");
    return unknown(paths ? `Git holds nothing at ${paths}, on either side.` : "Git holds no files of either run.");
  }
  const changes = await changedPaths(readers.repository, old, now);
  const thinned: string[] = [];
  const withheld: string[] = [];
  for (const reader of new Set([await readers.run(before.run), await readers.run(after.run)])) {
    if (await hasDroppedFiles(reader)) thinned.push(reader.run.runId);
    if (reader.run.secretFiles?.length) withheld.push(reader.run.runId);
  }
  return {
    changes: changes.slice(0, MOST_CHANGES),
    total: changes.length,
    ...(thinned.length > 0 && { thinned }),
    ...(withheld.length > 0 && { withheld }),
  };
}

async function hasDroppedFiles({ store, steps }: RunReader): Promise<boolean> {
  for (const { runId, id } of steps) if ((await store.files(runId, id)).some(({ dropped }) => dropped)) return true;
  return false;
}

export type TextDiff = LineDiff | { kind: "binary" } | { kind: "pictures"; pictures: ("image" | "fits" | null)[] };

/** An absent file counts as empty. Gzip is unpacked first. */
export async function textDiff({ readers, pace }: Browsing, before: FilePlace, after: FilePlace): Promise<TextDiff> {
  const files = [await fileIfAny(readers, before), await fileIfAny(readers, after)];
  const pictures = files.map((file) => (file && pictureKind(file)) ?? null);
  if (pictures.some(Boolean) && files.every((file, at) => !file || pictures[at])) return { kind: "pictures", pictures };
  if (files.some((file) => file && (textOfHead(file) === undefined || file.head.includes(0))))
    return { kind: "binary" };
  const [old, now] = files.map((file): Opener => file?.open ?? (() => []));
  return lineDiff(old, now, pace);
}

async function fileIfAny(readers: Readers, place: FilePlace): Promise<OpenFile | undefined> {
  const found = await lookUp(readers.repository, { ...(await revisionOf(readers, place)), path: place.path });
  return found?.kind === "file" ? openFile(readers.repository, found) : undefined;
}
