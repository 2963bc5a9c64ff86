import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { z } from "zod";
import { directoryWith } from "../../runtime/sources/sources.fixture.ts";
import { writeTable } from "../../runtime/sources/write-table.ts";
import { needData, needPrograms } from "../support/needs.ts";
import { numbered, python, rowsOf } from "./python.ts";

const output = (cwd: string, program: string, ...words: string[]) =>
  execFileSync(program, words, { cwd, stdio: ["ignore", "pipe", "ignore"] });
const cells = (text: Buffer) =>
  String(text)
    .trimEnd()
    .split("\n")
    .map((line) => line.split("\t"));

test("public text tables give the records that pandas gives, with no option", async (context) => {
  const dir = needData(context, "tables");
  const tables = JSON.parse(python(context, dir, "read_with_pandas.py"));
  expect(Object.keys(tables)).toHaveLength(11);
  for (const [name, { columns, rows }] of Object.entries(tables)) {
    const found = await rowsOf(join(dir, name));
    expect(found.map(Object.values), name).toEqual(rows);
    if (columns) expect(Object.keys(found[0]), name).toEqual(columns);
  }
});

test("a VCF file that bcftools packed gives its records, and one that lost its last blocks is refused", async (context) => {
  needPrograms(context, "bcftools");
  const contigs = Array.from({ length: 3000 }, (_, at) => `##contig=<ID=chr${at},length=9000,note="a, b">\n`);
  const calls = Array.from(
    { length: 5000 },
    (_, at) => `chr1\t${at + 1}\t.\tA\tC,G\t${at % 2 ? "." : at}\t.\t.\tGT\t0/1\n`,
  );
  const head = '##fileformat=VCFv4.2\n##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n';
  const header = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tNA 1\n";
  const dir = directoryWith({ "plain.vcf": head + contigs.join("") + header + calls.join("") });
  const path = join(dir, "calls.vcf.gz");
  output(dir, "bcftools", "view", "-Oz", "-o", path, "plain.vcf");
  const found = await numbered(path);
  expect(found.map(([, row]) => Object.values(row))).toEqual(cells(output(dir, "bcftools", "view", "-H", path)));
  expect(found[0][0]).toBe(cells(output(dir, "bcftools", "view", "-h", "--no-version", path)).length + 1);
  const schema = z.object({ CHROM: z.string(), POS: z.number(), QUAL: z.number().nullable(), "NA 1": z.string() });
  expect((await rowsOf(path, { schema }))[1]).toEqual({ CHROM: "chr1", POS: 2, QUAL: null, "NA 1": "0/1" });

  const packed = readFileSync(path);
  writeFileSync(path, packed.subarray(0, packed.readUInt16LE(16) + 1));
  await expect(rowsOf(path)).rejects.toThrow("is incomplete: it lacks the marker");

  const fields = Object.keys(found[0][1]);
  await writeTable(
    { path: join(dir, "again.vcf"), name: "again.vcf" },
    { fields, rows: () => [[Object.values(found[0][1])]] },
  );
  expect(String(output(dir, "bcftools", "query", "-f", "%CHROM %POS %ALT [%SAMPLE]", "again.vcf")).trim()).toBe(
    "chr1 1 C,G NA 1",
  );
});

test("a SAM file gives the alignments that samtools gives, and BAM is named for what it is", async (context) => {
  needPrograms(context, "samtools");
  const dir = directoryWith({
    "reads.sam":
      "@HD\tVN:1.6\n@SQ\tSN:chr1\tLN:99\n" +
      'r1\t0\tchr1\t5\t60\t4M\t*\t0\t0\tACGT\t"II#\n' +
      'r2\t16\tchr1\t9\t60\t4M\t*\t0\t0\tACGT\t#II"\tNM:i:1\tXA:Z:a, b\n',
  });
  const rows = await rowsOf(join(dir, "reads.sam"));
  expect(rows.map((row) => Object.values(row).join("\t").trimEnd().split("\t"))).toEqual(
    cells(output(dir, "samtools", "view", "reads.sam")),
  );
  expect(rows[1]).toMatchObject({ QNAME: "r2", QUAL: '#II"', TAGS: "NM:i:1\tXA:Z:a, b" });
  output(dir, "samtools", "view", "-b", "-o", "reads.bam", "reads.sam");
  await expect(rowsOf(join(dir, "reads.bam"))).rejects.toThrow("samtools view");
});

test("whatever R writes is read", async (context) => {
  needPrograms(context, "Rscript");
  const dir = directoryWith({});
  output(dir, "Rscript", "--vanilla", join(import.meta.dirname, "write_tables.R"));
  const schema = z.object({ gene: z.string(), mean: z.number().nullable(), note: z.string().optional() });
  const notes = { bare: [..."abc"], one: [], other: ['wide, "bore" pipe', "plain", '5"'] };
  const names = readdirSync(dir).filter((name) => !["counts.txt", "headless.txt"].includes(name));
  expect(names).toHaveLength(14);
  for (const name of names) {
    const own = notes[name.split(".")[0]] ?? notes.other;
    const expected = [10.5, null, 1e-5].map((mean, at) => ({ gene: `g${at + 1}`, mean, note: own[at] }));
    expect(await rowsOf(join(dir, name), { schema, rowNames: "gene" }), name).toEqual(expected);
    const untold = await rowsOf(join(dir, name));
    expect(
      untold.map((row) => [row.column1 ?? row.gene, row.note]),
      name,
    ).toEqual(expected.map(({ gene, note }) => [gene, note]));
  }
  expect((await rowsOf(join(dir, "counts.txt")))[1]).toEqual({ column1: "g2", s1: "2", s2: "4", s3: "6" });
  await expect(rowsOf(join(dir, "headless.txt"))).rejects.toThrow("header: false");
});
