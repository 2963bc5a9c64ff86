import { zip } from "../../files/zip.ts";
import { streamContent } from "../../versions/browse.ts";
import type { Readers } from "../readers.ts";
import { imageType } from "./file-preview.ts";
import { type FilePlace, fileAt, filesBelow } from "./file-tree.ts";

export interface Download {
  filename: string;
  contentType: string;
  body: Iterable<string> | AsyncIterable<string | Uint8Array>;
}

export async function fileDownload(readers: Readers, place: FilePlace): Promise<Download> {
  const file = await fileAt(readers, place);
  const contentType = imageType(file.name) ?? "application/octet-stream";
  return { filename: file.name, contentType, body: streamContent(readers.repository, file) };
}

export async function folderDownload(readers: Readers, place: FilePlace): Promise<Download> {
  const files = (await filesBelow(readers, place)).map((file) => ({
    // A zip reads a backslash as a separator, which would let a file's name lead out of the folder.
    path: file.path.replaceAll("\\", "%5C").replace(/^([a-z]):/i, "$1%3A"),
    executable: file.executable,
    open: () => streamContent(readers.repository, file),
  }));
  const name = place.path.split("/").filter(Boolean).join("-") || place.run;
  return { filename: `${name}.zip`, contentType: "application/zip", body: zip(files) };
}
