import { InputError } from "../../../model/errors.ts";
import type { Format, Request } from "../../format.ts";
import type { FileRange } from "../../source.ts";
import { filledLines } from "../../text-blocks.ts";
import { listNames } from "../csv/columns.ts";
import { format as csv } from "../csv/format.ts";
import { type CsvLayout, detectCsvLayout } from "../csv/layout.ts";

const SECTION = /^"?\[([^\]]+)\][" ,;\t]*$/;
/** In versions 1 and 2 of the sheet. */
const SAMPLE_SECTIONS = ["data", "bclconvert_data"];

/** Illumina's sheet has sections, one of which is the table of samples. */
export const format: Format<CsvLayout> = { ...csv, layout: sheetLayout, write: undefined };

async function sheetLayout(file: FileRange, request: Request): Promise<CsvLayout> {
  const { options } = request;
  const isPlain = options.skipLines !== undefined || (options.header ?? true) !== true;
  if (isPlain && options.section === undefined) return detectCsvLayout(file, request);
  const sections: { name: string; line: number; text: string }[] = [];
  for await (const { text, line } of filledLines(file)) {
    const [, name] = SECTION.exec(text) ?? [];
    if (name !== undefined) sections.push({ name, line, text });
  }
  const wanted =
    options.section === undefined ? SAMPLE_SECTIONS : [options.section.replace(/^\[|\]$/g, "").toLowerCase()];
  let found = sections.filter(({ name }) => wanted.includes(name.toLowerCase()));
  if (found.length === 0 && options.section === undefined) found = sections.filter(({ name }) => /_data$/i.test(name));
  // A schema finds its header by the names of its fields.
  if (found.length === 0 && options.section === undefined && request.fields.length > 0)
    return detectCsvLayout(file, request);
  if (found.length !== 1) {
    throw new InputError(
      `${file.name} has ${found.length === 0 ? "no" : "more than one"} section ` +
        `${options.section === undefined ? "of samples, such as [Data]" : JSON.stringify(options.section)}. Its sections ` +
        `are ${listNames(sections.map(({ name }) => name)) || "none"}. Name one with the "section" option.`,
    );
  }
  const [{ line }] = found;
  const ends = sections
    .filter((section) => section.line > line)
    .map(({ text }) => text.slice(0, text.indexOf("]") + 1));
  return detectCsvLayout(
    file,
    { ...request, options: { ...options, skipLines: line + (options.skipLines ?? 0) } },
    ends,
  );
}
