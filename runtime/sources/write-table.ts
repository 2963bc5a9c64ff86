import { InputError } from "../model/errors.ts";
import type { Notice, Table } from "./format.ts";
import { FORMATS, formatOfName, loadFormat } from "./known-formats.ts";
import type { FormatName, NamedFile } from "./source.ts";

const WRITTEN: FormatName[] = ["csv", "jsonLines", "parquet", "vcf", "gff", "gtf", "bed", "sam"];

/** Writes rows for a program to read, in the format of the name's extension. No cell is guarded against formulas. */
export async function writeTable(file: NamedFile, table: Table, notice: Notice = () => {}): Promise<void> {
  await (await loadFormat(checkTableName(file.name))).write?.(file, table, notice);
}

export function checkTableName(name: string): FormatName {
  const format = formatOfName(name);
  if (format && WRITTEN.includes(format) && !(FORMATS[format].kind === "binary" && /\.b?gz$/i.test(name)))
    return format;
  const extensions = WRITTEN.flatMap((each) => FORMATS[each].extensions.slice(0, each === "csv" ? 2 : 1));
  throw new InputError(
    `A table cannot be written as ${JSON.stringify(name)}. End the name in .${extensions.join(", .")}; ` +
      "after a format of text, .gz compresses it.",
  );
}
