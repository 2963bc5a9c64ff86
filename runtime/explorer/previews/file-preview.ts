import { InputError } from "../../model/errors.ts";
import type { Browsing } from "../answers/browsing.ts";
import { type FilePlace, fileAt } from "../answers/file-tree.ts";
import { isFasta, readSequences, type Sequences } from "./fasta.ts";
import { type OpenFile, openFile, textOfHead } from "./file-bytes.ts";
import { type Fits, isFits, readFits } from "./fits.ts";
import { previewTable, type TablePreview, tableFormatOf } from "./table-preview.ts";

const IMAGE_TYPES = new Map([
  ["png", "image/png"],
  ["jpg", "image/jpeg"],
  ["jpeg", "image/jpeg"],
  ["gif", "image/gif"],
  ["webp", "image/webp"],
  ["svg", "image/svg+xml"],
]);

export type FilePreview = (
  | { kind: "image" | "binary" | "text" | "newick" }
  | ({ kind: "fits" } & Fits)
  | { kind: "fasta"; sequences: Sequences }
  | { kind: "table"; table: TablePreview }
) & {
  /** The start of a text file. `cut` is set when there is more. */
  text?: string;
  cut?: boolean;
  /** Why the file is not shown as what its name says. */
  problem?: string;
};

/** Sequence files and trees often have no extension, so those are told by their content. */
export async function filePreview(
  { readers, pace }: Browsing,
  { header, ...place }: FilePlace & { header?: boolean },
): Promise<FilePreview> {
  const stored = await fileAt(readers, place);
  const file = await openFile(readers.repository, stored);
  const picture = pictureKind(file);
  if (picture)
    return picture === "image" ? { kind: picture } : { kind: picture, ...(await readFits(file.open(), pace)) };
  const text = textOfHead(file);
  const plain: FilePreview = text === undefined ? { kind: "binary" } : { kind: "text", text, cut: file.cut };
  const format = text === "" ? undefined : tableFormatOf(file.name, text);
  try {
    if (format) return { ...plain, kind: "table", table: await previewTable(file, stored, format, header) };
  } catch (error) {
    if (error instanceof InputError) return { ...plain, problem: error.message };
    throw error;
  }
  if (text === undefined) return plain;
  if (isFasta(file.name, text)) return { ...plain, kind: "fasta", sequences: await readSequences(file, pace) };
  const isTrees = /^\s*(\[[^\]]*\]\s*)?\(/.test(text) && (file.cut ? text.includes(";") : /;\s*$/.test(text));
  return isTrees ? { ...plain, kind: "newick" } : plain;
}

export function pictureKind({ name, head, gzip }: OpenFile): "image" | "fits" | undefined {
  return isFits(head) ? "fits" : imageType(name) && !gzip ? "image" : undefined;
}

export function imageType(name: string): string | undefined {
  return IMAGE_TYPES.get(/\.(\w+)$/.exec(name)?.[1].toLowerCase() ?? "");
}
