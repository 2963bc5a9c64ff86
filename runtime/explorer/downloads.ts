/** Each download is `GET /api/NAME`, and is sent as an attachment. */

import { exportStream } from "../exports/export-run.ts";
import { zip } from "../files/zip.ts";
import { logText } from "../query/logs.ts";
import { methodsOf } from "../query/methods/methods.ts";
import type { Readers } from "../query/readers.ts";
import type { SqlResult } from "../query/sql/query.ts";
import { csvLine } from "../sources/csv-text.ts";
import { streamContent } from "../versions/browse.ts";
import type { Browsing } from "./answers/browsing.ts";
import { type FilePlace, fileAt, filesBelow } from "./answers/file-tree.ts";
import type { LogChoice } from "./answers/log-page.ts";
import { taskOf } from "./answers/tasks.ts";
import { filePlace, logChoice, text } from "./parameters.ts";
import { openFile } from "./previews/file-bytes.ts";
import { imageType } from "./previews/file-preview.ts";
import { fitsPicture } from "./previews/fits.ts";
import { question } from "./questions.ts";
import type { Asking } from "./record.ts";

export const downloads: Record<string, (asking: Asking, query: unknown) => Promise<Download>> = {
  file: question(filePlace, ({ readers }, place) => fileDownload(readers, place)),
  "fits.png": question(filePlace, fitsDownload),
  archive: question(filePlace, ({ readers }, place) => folderDownload(readers, place)),
  "sql.csv": question({ run: text, query: text }, async ({ sql }, { run, query }) =>
    sqlDownload(await sql(query, { run })),
  ),
  "methods.md": question({ run: text }, (asking, { run }) => methodsDownload(asking, run)),
  "log.txt": question(logChoice, logDownload),
  export: question({ run: text, format: text }, ({ readers }, { run, format }) => exportStream(readers, run, format)),
};

interface Download {
  filename: string;
  contentType: string;
  size?: number;
  /** What the download lacks, and why. */
  notes?: string[];
  body: Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>;
}

async function fileDownload(readers: Readers, place: FilePlace): Promise<Download> {
  const file = await fileAt(readers, place);
  const contentType = imageType(file.name) ?? "application/octet-stream";
  return { filename: file.name, contentType, size: file.size, body: streamContent(readers.repository, file) };
}

/** The first image of a FITS file. */
async function fitsDownload({ readers, pace }: Browsing, place: FilePlace): Promise<Download> {
  const file = await fileAt(readers, place);
  const picture = await fitsPicture((await openFile(readers.repository, file)).open(), pace);
  return { filename: `${file.name}.png`, contentType: "image/png", body: [picture] };
}

async function folderDownload(readers: Readers, place: FilePlace): Promise<Download> {
  const files = (await filesBelow(readers, place)).map((file) => ({
    // A zip reads a backslash as a separator, which would let a file's name lead out of the folder.
    path: file.path.replaceAll("\\", "%5C").replace(/^([a-z]):/i, "$1%3A"),
    executable: file.executable,
    open: () => streamContent(readers.repository, file),
  }));
  const name = place.path.split("/").filter(Boolean).join("-") || place.run;
  return { filename: `${name}.zip`, contentType: "application/zip", body: zip(files) };
}

async function logDownload({ readers }: Browsing, choice: LogChoice): Promise<Download> {
  const task = await taskOf(readers, choice);
  const filename = `${task.group ?? task.id}.${choice.stream}.txt`;
  return { filename, contentType: "text/plain; charset=utf-8", body: logText(readers.store, task, choice.stream) };
}

async function methodsDownload({ readers }: Browsing, run: string): Promise<Download> {
  const { runId, markdown } = await methodsOf(readers, run);
  return { filename: `${runId}.methods.md`, contentType: "text/markdown; charset=utf-8", body: [markdown] };
}

function sqlDownload({ columns, rows }: SqlResult): Download {
  return { filename: "query.csv", contentType: "text/csv; charset=utf-8", body: csvPieces([columns, ...rows]) };
}

function* csvPieces(rows: unknown[][]): Generator<string> {
  for (let first = 0; first < rows.length; first += 1000) {
    yield rows
      .slice(first, first + 1000)
      .map((row) => csvLine(row, { guardFormulas: true }))
      .join("");
  }
}
