import { type ListedFile, streamContent } from "../../versions/browse.ts";

const PREVIEW_BYTES = 256 << 10;

const IMAGE_TYPES = new Map([
  ["png", "image/png"],
  ["jpg", "image/jpeg"],
  ["jpeg", "image/jpeg"],
  ["gif", "image/gif"],
  ["webp", "image/webp"],
  ["svg", "image/svg+xml"],
]);

export type FilePreview =
  { kind: "image" | "binary" } | { kind: "text" | "csv" | "tsv" | "fasta" | "newick"; text: string; cut: boolean };

/** Sequence files and trees often have no extension, so those are told by their content. */
export async function filePreview(repository: string, file: ListedFile): Promise<FilePreview> {
  if (imageType(file.name)) return { kind: "image" };
  const head = await textHead(repository, file);
  if (head === undefined) return { kind: "binary" };
  const extension = extensionOf(file.name);
  if (extension === "csv" || extension === "tsv") return { kind: extension, ...head };
  if (/^>.*\r?\n[A-Za-z*.-]+\s*$/m.test(head.text.slice(0, 4000)) && head.text.startsWith(">"))
    return { kind: "fasta", ...head };
  const trimmed = head.text.trim();
  return { kind: trimmed.startsWith("(") && trimmed.endsWith(";") && !head.cut ? "newick" : "text", ...head };
}

export function imageType(name: string): string | undefined {
  return IMAGE_TYPES.get(extensionOf(name));
}

/** The start of a file, up to the end of a line. Undefined when it is not text. */
export async function textHead(
  repository: string,
  file: ListedFile,
): Promise<{ text: string; cut: boolean } | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of streamContent(repository, file) as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > PREVIEW_BYTES) break;
  }
  const cut = size > PREVIEW_BYTES;
  const head = Buffer.concat(chunks).subarray(0, PREVIEW_BYTES);
  if (head.includes(0) || head.subarray(0, 9).toString("latin1") === "SIMPLE  =") return undefined;
  const bytes = cut ? head.subarray(0, head.lastIndexOf("\n") + 1 || undefined) : head;
  try {
    return { text: new TextDecoder("utf-8", { fatal: true }).decode(bytes, { stream: cut }), cut };
  } catch {
    return { text: bytes.toString("latin1"), cut };
  }
}

function extensionOf(name: string): string {
  return /\.(\w+)$/.exec(name)?.[1].toLowerCase() ?? "";
}
