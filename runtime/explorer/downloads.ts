/** Each download is `GET /api/NAME`, and is sent as an attachment. */
import { imageType } from "../query/browse/file-preview.ts";
import { fileAt, filesBelow } from "../query/browse/file-tree.ts";
import { exportStream } from "../query/export/export-run.ts";
import { zip } from "../query/export/zip.ts";
import { csvLine } from "../sources/csv-text.ts";
import { streamContent } from "../versions/browse.ts";
import { filePlace, text } from "./parameters.ts";
import { question } from "./questions.ts";
import type { Asking } from "./record.ts";

interface Download {
  filename: string;
  contentType: string;
  body: Iterable<string> | AsyncIterable<string | Uint8Array>;
}

export const downloads: Record<string, (asking: Asking, query: unknown) => Promise<Download>> = {
  file: question(filePlace, async ({ readers }, place) => {
    const file = await fileAt(readers, place);
    const contentType = imageType(file.name) ?? "application/octet-stream";
    return { filename: file.name, contentType, body: streamContent(readers.repository, file) };
  }),
  archive: question(filePlace, async ({ readers }, place) => {
    const files = (await filesBelow(readers, place)).map((file) => ({
      // A zip reads a backslash as a separator, which would let a file's name lead out of the folder.
      path: file.path.replaceAll("\\", "%5C").replace(/^([a-z]):/i, "$1%3A"),
      executable: file.executable,
      open: () => streamContent(readers.repository, file),
    }));
    const name = place.path.split("/").filter(Boolean).join("-") || place.run;
    return { filename: `${name}.zip`, contentType: "application/zip", body: zip(files) };
  }),
  "sql.csv": question({ run: text, query: text }, async ({ sql }, { run, query }) => {
    const { columns, rows } = await sql(query, { run });
    return { filename: "query.csv", contentType: "text/csv; charset=utf-8", body: csvPieces([columns, ...rows]) };
  }),
  export: question({ run: text, format: text }, ({ readers }, { run, format }) => exportStream(readers, run, format)),
};

function* csvPieces(rows: unknown[][]): Generator<string> {
  for (let first = 0; first < rows.length; first += 1000) {
    yield rows
      .slice(first, first + 1000)
      .map((row) => csvLine(row, { guardFormulas: true }))
      .join("");
  }
}
