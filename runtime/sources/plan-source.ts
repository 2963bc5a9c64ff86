import { createHash } from "node:crypto";
import { checkOptions } from "./check-options.ts";
import { detectCsvLayout } from "./csv-layout.ts";
import { detectEncoding, keepsAscii } from "./encoding.ts";
import { fileBytes, fileChanged, fileStamp, settledFileStamp } from "./file-bytes.ts";
import { type FoundFile, findFiles } from "./find-files.ts";
import { fileTooLarge, MAX_WHOLE_FILE_BYTES } from "./limits.ts";
import { scanFile } from "./scan-file.ts";
import type { FileSource, SourcePlan, Split, Storage } from "./source.ts";

const MIN_PARTITION_BYTES = 64 * 1024;
const MAX_PARTITION_BYTES = 16_000_000;
/** It is part of every digest. Raise it when the same bytes and options come to give other records. */
const READER_VERSION = 1;

export async function planSource(
  source: FileSource,
  setting: { parallelism: number; cwd: string },
): Promise<SourcePlan> {
  checkOptions(source);
  const files = await findFiles(source.pattern, setting.cwd);
  const total = files.reduce((sum, file) => sum + file.size, 0);
  const count = partitionCount(total, setting.parallelism, source.options.partitions ?? 1);
  const share = Math.max(1, total / count);

  // The files lie end to end, and partition n has the splits whose middle is in the n-th share of those bytes.
  const plan: SourcePlan = { inputs: [], partitions: [] };
  let before = 0;
  let lastShare = -1;
  for (const [input, file] of files.entries()) {
    const splits = await splitFile(source, file, input, cutTargets(before, file.size, share));
    plan.inputs.push({ ...file, contentId: splits[0].contentId });
    for (const split of splits) {
      const ownShare = Math.min(count - 1, Math.floor((before + (split.start + split.end) / 2) / share));
      if (ownShare > lastShare || split.start > 0) plan.partitions.push([]);
      plan.partitions.at(-1)?.push(split);
      lastShare = ownShare;
    }
    before += file.size;
  }
  return plan;
}

function partitionCount(bytes: number, parallelism: number, asked: number): number {
  const needed = Math.ceil(bytes / MAX_PARTITION_BYTES);
  if (needed > Math.max(parallelism, asked)) return Math.ceil(needed / parallelism) * parallelism;
  return Math.max(asked, Math.min(parallelism, Math.floor(bytes / MIN_PARTITION_BYTES)));
}

/** Where shares end in a file that has `before` bytes before it. No file is cut for the sake of a sliver. */
function cutTargets(before: number, size: number, share: number): number[] {
  const sliver = Math.min(share, MIN_PARTITION_BYTES) / 2;
  const targets: number[] = [];
  for (let index = Math.ceil((before + sliver) / share); index * share <= before + size - sliver; index++) {
    targets.push(Math.round(index * share - before));
  }
  return targets;
}

async function splitFile(source: FileSource, file: FoundFile, input: number, targets: number[]): Promise<Split[]> {
  const { path, size } = file;
  if (source.format === "wholeText" && size > MAX_WHOLE_FILE_BYTES) throw fileTooLarge(path);
  const stamp = await settledFileStamp(path);
  const storage = await detectStorage(file, source.options.encoding);
  const whole = { path, start: 0, end: size, firstLine: 1, storage };
  const syntax: Split["syntax"] =
    source.format === "csv"
      ? { format: "csv", layout: await detectCsvLayout(whole, source.options, source.fields ?? []) }
      : { format: source.format };

  const canCut = source.format !== "wholeText" && !storage.gzip && keepsAscii(storage.encoding);
  const scan = await scanFile(path, canCut ? targets : [], syntax.format === "csv" ? syntax.layout : undefined);
  if (scan.size !== size || fileStamp(path) !== stamp) throw fileChanged(path);

  const { contentId, cuts } = scan;
  const reading = [READER_VERSION, contentId, storage, syntax, source.format === "wholeText" ? path : null];
  return [{ offset: 0, line: 1 }, ...cuts].map(({ offset: start, line: firstLine }, index) => {
    const end = cuts[index]?.offset ?? size;
    const digest = createHash("sha256")
      .update(JSON.stringify(["split", reading, start, end]))
      .digest("hex");
    return { input, path, digest, contentId, stamp, start, end, firstLine, storage, syntax };
  });
}

/** The first bytes decide, not the name: a browser often unpacks a download and keeps its `.gz`. */
async function detectStorage(file: FoundFile, label: string | undefined): Promise<Storage> {
  const stored = await readHead(file, false);
  const gzip = stored[0] === 0x1f && stored[1] === 0x8b;
  return { gzip, encoding: detectEncoding(gzip ? await readHead(file, true) : stored, label, file.path) };
}

async function readHead({ path, size }: FoundFile, gzip: boolean): Promise<Buffer> {
  for await (const piece of fileBytes(path, { start: 0, end: Math.min(size, 4096) }, gzip)) return piece;
  return Buffer.alloc(0);
}
