import { InputError } from "../../../model/errors.ts";
import { exactJson, parseExactJson } from "../../exact-json.ts";
import type { Format } from "../../format.ts";
import { scanLines } from "../../scan-file.ts";
import { splitLines, textBlocks } from "../../text-blocks.ts";
import { writeLines } from "../../write-text.ts";

export const format: Format<null> = {
  layout: async () => null,
  scan: (file, _, targets) => scanLines(file, targets),
  async *records(range) {
    for await (const block of textBlocks(range)) {
      const values: unknown[] = [];
      const lines: number[] = [];
      let line = block.firstLine;
      for (const text of splitLines(block)) {
        // Files that were joined end to end keep their BOMs, which `trim` drops along with the blanks.
        const json = text.trim();
        if (json !== "") {
          values.push(parseJsonLine(json, range.name, line));
          lines.push(line);
        }
        line++;
      }
      if (values.length === 0) continue;
      const isDense = line - block.firstLine === values.length;
      yield { values, lines: isDense ? block.firstLine : Uint32Array.from(lines), typed: "values" };
    }
  },
  write: (file, table) =>
    writeLines(
      file,
      "",
      table,
      (cells) => `${exactJson(new Map(table.fields.map((field, at) => [field, cells[at]])))}\n`,
    ),
};

function parseJsonLine(json: string, name: string, line: number): unknown {
  try {
    return parseExactJson(json);
  } catch (error) {
    throw new InputError(
      `${name}, line ${line}: the line is not valid JSON (${error instanceof Error ? error.message : error}). ` +
        "Each line must hold one whole JSON value; read any other JSON file with ctx.wholeTextFiles.",
    );
  }
}
