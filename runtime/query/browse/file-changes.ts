import { structuredPatch } from "diff";
import { type Change, changedPaths, type ListedFile, lookUp } from "../../versions/browse.ts";
import type { Readers } from "../readers.ts";
import { textHead } from "./file-preview.ts";
import { type FilePlace, revisionOf } from "./file-tree.ts";
import { cut } from "./shorten.ts";

const MOST_CHANGES = 500;
const MOST_LINES = 2000;
const DIFF_MS = 500;

export interface Changes {
  changes: Change[];
  total: number;
}

/** What differs between two folders or files, of one run or of two. */
export async function fileChanges(readers: Readers, before: FilePlace, after: FilePlace): Promise<Changes> {
  const [old, now] = await Promise.all(
    [before, after].map(async (place) => ({ ...(await revisionOf(readers, place)), path: place.path })),
  );
  const changes = await changedPaths(readers.repository, old, now);
  return { changes: changes.slice(0, MOST_CHANGES), total: changes.length };
}

export type TextDiff =
  | { kind: "binary" | "tooDifferent" }
  | { kind: "lines"; hunks: { oldStart: number; newStart: number; lines: string[] }[]; cut: boolean };

/** An absent file counts as empty. */
export async function textDiff(readers: Readers, before: FilePlace, after: FilePlace): Promise<TextDiff> {
  const [old, now] = await Promise.all(
    [before, after].map(async (place) => {
      const file = await fileIfAny(readers, place);
      return file ? textHead(readers.repository, file) : { text: "", cut: false };
    }),
  );
  if (old === undefined || now === undefined) return { kind: "binary" };
  const patch = structuredPatch("", "", old.text, now.text, "", "", { context: 3, timeout: DIFF_MS });
  if (patch === undefined) return { kind: "tooDifferent" };
  let left = MOST_LINES;
  const hunks = patch.hunks.flatMap(({ oldStart, newStart, lines }) => {
    const shown = lines.slice(0, Math.max(left, 0)).map((line) => cut(line, 2000));
    left -= lines.length;
    return shown.length > 0 ? [{ oldStart, newStart, lines: shown }] : [];
  });
  return { kind: "lines", hunks, cut: old.cut || now.cut || left < 0 };
}

async function fileIfAny(readers: Readers, place: FilePlace): Promise<ListedFile | undefined> {
  const found = await lookUp(readers.repository, { ...(await revisionOf(readers, place)), path: place.path });
  return found?.kind === "file" ? found : undefined;
}
