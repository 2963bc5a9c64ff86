/** Each download is `GET /api/NAME`, and is sent as an attachment. */

import { exportStream } from "../exports/export-run.ts";
import { type Download, fileDownload, fitsDownload, folderDownload } from "./answers/file-downloads.ts";
import { logDownload } from "./answers/log-page.ts";
import { methodsDownload } from "./answers/methods-view.ts";
import { sqlDownload } from "./answers/sql-answers.ts";
import { filePlace, logChoice, text } from "./parameters.ts";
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
