import type { ZodType } from "zod";
import { applySchema, schemaColumns } from "./apply-schema.ts";
import { checkOptions } from "./check-options.ts";
import { fileSize } from "./file-bytes.ts";
import type { Notice } from "./format.ts";
import { loadFormat } from "./known-formats.ts";
import { openFile } from "./open-file.ts";
import type { NamedFile, SourceBatch, TableOptions } from "./source.ts";

/** Streams one file as lines, or as the rows of a table in any format, each with the line on which it starts. */
export async function* readRecords(
  file: NamedFile,
  reader: "text" | "table",
  { schema, ...options }: TableOptions & { schema?: ZodType } = {},
  notice: Notice = () => {},
): AsyncGenerator<SourceBatch> {
  checkOptions({ format: reader, pattern: file.name, options });
  const { fields = [], onlyFields = false } = schemaColumns(schema);
  const request = { options, fields, onlyFields, notice };
  const { whole, syntax } = await openFile({ ...file, size: fileSize(file) }, reader, request);
  for await (const batch of (await loadFormat(syntax.format)).records(whole, syntax.layout)) {
    yield schema ? { values: applySchema(schema, batch, file.name), lines: batch.lines } : batch;
  }
}

/** The names of a table's columns in order, also if it has no rows. JSON lines have none. */
export async function tableColumns(file: NamedFile, options: TableOptions = {}): Promise<string[] | undefined> {
  const request = { options, fields: [], onlyFields: false, notice() {} };
  const { syntax } = await openFile({ ...file, size: fileSize(file) }, "table", request);
  return (await loadFormat(syntax.format)).columns?.(syntax.layout);
}
