import { zip } from "../../files/zip.ts";
import type { Readers } from "../../query/readers.ts";
import { streamContent } from "../../versions/browse.ts";
import { openFile } from "../previews/file-bytes.ts";
import { imageType } from "../previews/file-preview.ts";
import { fitsPicture } from "../previews/fits.ts";
import type { Browsing } from "./browsing.ts";
import { type FilePlace, fileAt, filesBelow } from "./file-tree.ts";

export interface Download {
  filename: string;
  contentType: string;
  size?: number;
  /** What the download lacks, and why. */
  notes?: string[];
  body: Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>;
}

export async function fileDownload(readers: Readers, place: FilePlace): Promise<Download> {
  const file = await fileAt(readers, place);
  const contentType = imageType(file.name) ?? "application/octet-stream";
  return { filename: file.name, contentType, size: file.size, body: streamContent(readers.repository, file) };
}

/** The first image of a FITS file. */
export async function fitsDownload({ readers, pace }: Browsing, place: FilePlace): Promise<Download> {
  const file = await fileAt(readers, place);
  const picture = await fitsPicture((await openFile(readers.repository, file)).open(), pace);
  return { filename: `${file.name}.png`, contentType: "image/png", body: [picture] };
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
