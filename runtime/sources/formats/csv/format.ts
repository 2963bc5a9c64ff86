import { csvLine, tsvLine } from "../../csv-text.ts";
import { extensionOf, type Format } from "../../format.ts";
import { scanLines } from "../../scan-file.ts";
import { writeLines } from "../../write-text.ts";
import { type CsvLayout, detectCsvLayout } from "./layout.ts";
import { csvRecords } from "./records.ts";
import { endsInQuotedCell } from "./tokenizer.ts";

/** Every delimited format is this one with a layout of its own. */
export const format: Format<CsvLayout> = {
  layout: detectCsvLayout,
  scan: (file, layout, targets) =>
    scanLines(file, targets, {
      firstLine: layout.dataLine,
      ends: layout.ends,
      endsInRecord: (lines, startsInRecord) => endsInQuotedCell(lines, layout, startsInRecord),
    }),
  records: csvRecords,
  columns: (layout) => layout.columns,
  write(file, table) {
    const lineOf = extensionOf(file.name) === "csv" ? (cells: unknown[]) => csvLine(cells) : tsvLine;
    return writeLines(file, table.fields.length === 0 ? "" : lineOf(table.fields), table, lineOf);
  },
};
