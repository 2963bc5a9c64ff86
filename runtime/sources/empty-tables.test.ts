import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { z } from "zod";
import { planSource } from "./plan-source.ts";
import { readRecords } from "./read-records.ts";
import type { TableOptions } from "./source.ts";
import { directoryWith } from "./sources.fixture.ts";

const schemas = [z.object({ sample: z.string() }), z.object({ sample: z.string().optional() })];

async function rowsOf(name: string, content: string | Buffer, options: TableOptions & { schema?: z.ZodType }) {
  const rows: unknown[] = [];
  const path = `${directoryWith({ [name]: content })}/${name}`;
  for await (const { values } of readRecords({ path, name }, "table", options)) rows.push(...values);
  return rows;
}

test.each<[string, string | Buffer]>([
  ["nothing.csv", ""],
  ["bom.csv", "\ufeff"],
  ["utf16.tsv", Buffer.from([0xff, 0xfe])],
  ["blanks.csv", " \r\n\n\t\n,,\n"],
  ["comments.csv", "# exported today\n# by the LIMS\n"],
  ["packed.csv.gz", gzipSync("")],
  ["section.csv", "[Header]\nDate,today\n[Data]\n"],
  ["nothing.vcf", ""],
  ["cut.vcf", "##fileformat=VCFv4.2\n"],
])("%s has no header, and is refused with a schema", async (name, content) => {
  for (const schema of schemas) {
    await expect(rowsOf(name, content, { schema })).rejects.toThrow(/is empty|there is no column "sample"/);
  }
});

test("a table may have no rows if it has its header, or needs none", async () => {
  const [schema] = schemas;
  expect(await rowsOf("t.csv", "sample\n", { schema })).toEqual([]);
  expect(await rowsOf("t.csv", "", { schema, header: ["sample"] })).toEqual([]);
  expect(await rowsOf("peaks.bed", "", { schema: z.object({ chrom: z.string() }) })).toEqual([]);
});

test("one empty file among many is named", async () => {
  const cwd = directoryWith({ "a.csv": "sample\nA\n", "b.csv": "" });
  const source = {
    format: "csv" as const,
    pattern: "*.csv",
    options: {},
    fields: [{ name: "sample", required: true }],
  };
  await expect(planSource(source, { parallelism: 1, cwd })).rejects.toThrow("b.csv is empty");
});

test("lines are counted through runs of empty ones, inside and outside quotes", async () => {
  const gap = "\r\r\n\n".repeat(100_000);
  const text = `a,b${gap}1,"x${gap}"${gap}2,"y${gap}`;
  await expect(rowsOf("t.csv", text, {})).rejects.toThrow("line 900001: a quoted cell is never closed");
});
