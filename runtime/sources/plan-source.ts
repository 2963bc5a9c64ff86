import { sha256Hex } from "../model/sha256-hex.ts";
import { askFile } from "../versions/stamps.ts";
import { checkOptions } from "./check-options.ts";
import { fileChanged, fileStamp, settledFileStamp } from "./file-bytes.ts";
import { type FoundFile, findFiles } from "./find-files.ts";
import type { Request } from "./format.ts";
import { loadFormat } from "./known-formats.ts";
import { openFile } from "./open-file.ts";
import { READER_VERSION } from "./reader-version.ts";
import { scanFile } from "./scan-file.ts";
import type { FileSource, Reader, SourcePlan, Split } from "./source.ts";

const MIN_PARTITION_BYTES = 64 * 1024;
const MAX_PARTITION_BYTES = 16_000_000;
/** The files of a glob are often alike, and so is what there is to say of them. */
const MAX_NOTICES = 5;

export async function planSource(
  source: FileSource,
  setting: { parallelism: number; cwd: string; stamps?: string },
): Promise<SourcePlan> {
  checkOptions(source);
  const notices: string[] = [];
  const notice = (text: string) => void notices.push(text);
  const request = {
    options: source.options,
    fields: source.fields ?? [],
    onlyFields: source.onlyFields ?? false,
    notice,
  };
  const files = await findFiles(source.pattern, setting.cwd, notice, source.format === "parquet");
  const total = files.reduce((sum, file) => sum + file.size, 0);
  const count = partitionCount(total, setting.parallelism, source.options.partitions ?? 1);
  const share = Math.max(1, total / count);

  // The files lie end to end, and partition n has the splits whose middle is in the n-th share of those bytes.
  const plan: SourcePlan = { inputs: [], partitions: [], notices };
  let before = 0;
  let lastShare = -1;
  for (const [input, file] of files.entries()) {
    const splits = await splitFile(
      source.format,
      request,
      file,
      input,
      cutTargets(before, file.size, share),
      setting.stamps,
    );
    plan.inputs.push({ ...file, contentId: splits[0].contentId });
    for (const split of splits) {
      const ownShare = Math.min(count - 1, Math.floor((before + (split.start + split.end) / 2) / share));
      if (ownShare > lastShare || split.start > 0) plan.partitions.push([]);
      plan.partitions.at(-1)?.push(split);
      lastShare = ownShare;
    }
    before += file.size;
  }
  const more = notices.splice(MAX_NOTICES).length;
  if (more > 0) notices.push(`${source.pattern} has ${more} more such ${more === 1 ? "notice" : "notices"}.`);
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

async function splitFile(
  reader: Reader,
  request: Request,
  file: FoundFile,
  input: number,
  targets: number[],
  stamps: string | undefined,
): Promise<Split[]> {
  const { path, size } = file;
  const stamp = await settledFileStamp(path);
  const { whole, syntax } = await openFile({ path, name: path, size }, reader, request);
  const format = await loadFormat(syntax.format);
  const question = JSON.stringify(["scan", READER_VERSION, whole.storage, syntax, targets]);
  const scan = await askFile(
    path,
    stamps,
    question,
    () => format.scan?.(whole, syntax.layout, targets) ?? scanFile(path),
  );
  if (scan.size !== size || fileStamp(path) !== stamp) throw fileChanged(path);

  const { contentId, cuts } = scan;
  const reading = [READER_VERSION, contentId, whole.storage, syntax];
  return [{ offset: 0, line: 1 }, ...cuts].map(({ offset: start, line: firstLine }, index) => {
    const end = cuts[index]?.offset ?? size;
    const digest = sha256Hex(JSON.stringify(["split", reading, start, end]));
    return { ...whole, input, digest, contentId, stamp, start, end, firstLine, syntax };
  });
}
