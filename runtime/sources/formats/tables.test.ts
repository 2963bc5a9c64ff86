import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { z } from "zod";
import { readRecords, tableColumns } from "../read-records.ts";
import { fileWith, plan, records, values } from "../sources.fixture.ts";
import { writeTable } from "../write-table.ts";

const read = (name, text, options) => records(plan("csv", fileWith(text, name), options));
const notices = async (text, options) => (await plan("csv", fileWith(text), options)).notices;
const lines = (...rows) => rows.map((row) => `${row.replaceAll(" | ", "\t")}\n`).join("");

async function parsed(path, options) {
  const rows = [];
  for await (const batch of readRecords({ path, name: path }, "table", options)) rows.push(...batch.values);
  return rows;
}

const GENE = "c1 | x | gene | 1 | 9 | . | + | . | ";
const SHEET = "[Header],,\r\nDate,1/2/2024,\r\n,,\r\n[Reads],,\r\n151,,\r\n";

test.each([
  ["t.bed", lines("chr1 | 0 | 5", "chr2 | 7 | 9"), [1, 2], { chrom: "chr2", chromStart: "7", chromEnd: "9" }],
  [
    "t.BED",
    lines("browser hide all", 'track name="a, b', "# c", "1 0 5 p", "track name=b", "2  7 9 q"),
    [4, 6],
    { chrom: "2", chromStart: "7", chromEnd: "9", name: "q" },
  ],
  ["t.bed", lines("#chr | from | to", "chr1 | 0 | 5"), [2], { "#chr": "chr1", from: "0", to: "5" }],
  ["t.bed", lines("chr | from | to", "chr1 | 0 | 5"), [2], { chr: "chr1", from: "0", to: "5" }],
  ["t.bedGraph", lines("c | 0 | 5 | -1.5"), [1], { chrom: "c", chromStart: "0", chromEnd: "5", dataValue: "-1.5" }],
  [
    "genes",
    lines("##gff-version 3", `${GENE}ID=a`, "###", `${GENE}Note="5#`, "##FASTA", ">c1", "ACGT"),
    [2, 4],
    {
      seqid: "c1",
      source: "x",
      type: "gene",
      start: "1",
      end: "9",
      score: ".",
      strand: "+",
      phase: ".",
      attributes: 'Note="5#',
    },
  ],
  [
    "t.gtf",
    lines("#!genome-build x", `${GENE}gene_id "a";`),
    [2],
    {
      seqname: "c1",
      source: "x",
      feature: "gene",
      start: "1",
      end: "9",
      score: ".",
      strand: "+",
      frame: ".",
      attributes: 'gene_id "a";',
    },
  ],
  ["v1.csv", `${SHEET}[Data],,\r\nSample_ID,index,\r\n007,ACGT,\r\n`, [8], { Sample_ID: "007", index: "ACGT" }],
  [
    "v2.csv",
    `${SHEET}[BCLConvert_Data]\nSample_ID,Index\na,AC\nb,GT\n\n[Cloud_Data]\nSample_ID,Project\na,p\n`,
    [8, 9],
    { Sample_ID: "b", Index: "GT" },
  ],
  [
    "t.txt",
    lines("YY   MM  WSPD", "2024 06   3.0", "  2024 07  12.5 "),
    [2, 3],
    { YY: "2024", MM: "07", WSPD: "12.5" },
  ],
  [
    "t.txt",
    lines("#YY  MM  WSPD", "#yr  mo   m/s", "2024 06   3.0", "2024 07  12.5"),
    [3, 4],
    { "#YY": "2024", MM: "07", WSPD: "12.5" },
  ],
  ["t.txt", lines("Full name", "Ana Silva", "Bo Lee"), [2, 3], { "Full name": "Bo Lee" }],
  [
    "t.txt",
    lines("Sample time", "2024-03-01 10:00", "2024-03-01 11:00"),
    [2, 3],
    { "Sample time": "2024-03-01 11:00" },
  ],
  ["t.tsv", `${'# run with a, "b, c\n'.repeat(500)}${lines("id | n", "a | 1")}`, [502], { id: "a", n: "1" }],
  ["t.csv", lines("# made on 3 May, by hand", "id,n", "a,1"), [3], { id: "a", n: "1" }],
  ["t.txt", lines("Date of birth", "1 Mar 2024", "2 Mar 2024"), [2, 3], { "Date of birth": "2 Mar 2024" }],
  ["t.csv", lines("Phone number", "555 123 4567", "556 123 4567"), [2, 3], { "Phone number": "556 123 4567" }],
  ["t.csv", lines("kind,n", "s1,a,Inf", "s2,b,1.5"), [2, 3], { column1: "s2", kind: "b", n: "1.5" }],
  ["t.csv", lines("kind,n,", "s1,a,?,", "s2,b,1,", "s3,b,1,"), [2, 3, 4], { column1: "s3", kind: "b", n: "1" }],
  ["t.csv", lines("sep=;", '"[Header]";""', '"[Data]";""', '"id";"n"', '"a";"1"'), [5], { id: "a", n: "1" }],
  ["t.bed", lines("c | 0 | 5 | a "), [1], { chrom: "c", chromStart: "0", chromEnd: "5", name: "a" }],
  ["t.csv", lines("# x,y", "1,2", "3,4"), [2, 3], { "# x": "3", y: "4" }],
  ["t.csv", lines("# id,name", "a,Ana", "b,Bo"), [2, 3], { "# id": "b", name: "Bo" }],
  ["t.tsv", lines("## gene | n", "Actb | 1", "Myc | 2"), [2, 3], { "## gene": "Myc", n: "2" }],
  ["t.csv", lines("# x", "1.5", "2.5"), [2, 3], { "# x": "2.5" }],
  ["t.csv", lines("#hex", "#f00", "#0f0", "#00f", "none"), [2, 3, 4, 5], { "#hex": "none" }],
  ["t.csv", lines("#,name", "1,a", "2,b"), [2, 3], { "#": "2", name: "b" }],
  ["t.csv", lines("#hex,name", "#f00,red", "#00f,blue", "none,clear"), [2, 3, 4], { "#hex": "none", name: "clear" }],
  ["t.csv", lines("country,2020,2021", "Chile,1900,2010"), [2], { country: "Chile", 2020: "1900", 2021: "2010" }],
  ["t.tsv", lines("id | note", 'a | "two', 'lines"', "b | x"), [2, 4], { id: "b", note: "x" }],
])(
  "%s gives every record on its true line: plain, in parts, gzipped and with CRLF (%#)",
  async (name, text, at, last) => {
    const found = await read(name, text);
    expect(found.map(([line]) => line)).toEqual(at);
    expect(found.at(-1)[1]).toEqual(last);
    expect(await read(name, text, { partitions: 50 })).toEqual(found);
    expect(await read(`${name}.gz`, gzipSync(text))).toEqual(found);
    expect((await read(name, `\ufeff${text.replace(/\r?\n/g, "\r\n")}`)).at(-1)).toEqual(found.at(-1));
  },
);

test.each([
  ["t.tsv", lines("chr1 | 100 | 200", "chr1 | 300 | 400"), "header: false", { format: "bed" }, 2],
  ["t.csv", lines("Ana,34", "Bo,28"), "header: true", { header: true }, 1],
  ["t.txt", lines("1.5", "2.5"), "header: false", { header: false }, 2],
  [
    "t.tsv",
    lines("n | text", '1 | "wide', "2 | plain", '3 | 5"', '4 | "both"', "5 | x"),
    /line 2: .*line 4.*quote: false/,
    { quote: false },
    5,
  ],
  ["t.tsv", lines("n | text", '1 | "wide', '2 | 5"'), `quote: '"'`, { quote: '"' }, 1],
  ["t.csv", lines("a,b", "x,1", "# a note", "y,2"), /line 3: .*comment: "#"/, { comment: "#" }, 2],
  ["t.csv", lines("name,n", "Smith, Bo,1", "Lee, Al,2"), "rowNames: true", { rowNames: true }, 2],
  ["t.csv", lines("site,mass", "A,1,5", "B,2,5"), "rowNames: true", { rowNames: "id" }, 2],
  ["t.bed", lines("c | 1 | 2 | a", "c | 3 | 4"), /line 2: .*BED file has 4 columns/, { fillShortRows: true }, 2],
  [
    "t.csv",
    `${SHEET}[Samples]\nid\na\n`,
    /no section of samples.*"Reads", "Samples".*"section"/,
    { section: "samples" },
    1,
  ],
])(
  "%s is refused where a guess could lose a row, and an option settles it (%#)",
  async (name, text, message, options, count) => {
    await expect(read(name, text)).rejects.toThrow(message);
    expect(await read(name, text, options)).toHaveLength(count);
  },
);

test.each([
  ["sample,400,410,420", "A,123,456,789"],
  ["gene,0,2,4,8", "Actb,5,7,9,3"],
  ["gene,103,101", "TP53,120,340"],
  ["Country,1800,1850,1900", "Chile,1200,1300,1400"],
  ["400,410", "0.12,0.13"],
  ["unit,2019,2020", "unit,1,2"],
  ["Ana,1985", "Bo,1990"],
  ["2024-03-01,10:00,rain", "2024-03-02,11:00,sun"],
])("%s above %s is taken as the header, and the run says so", async (header, row) => {
  expect((await read("t.csv", lines(header, row))).map(([line]) => line)).toEqual([2]);
  expect(await notices(lines(header, row))).toEqual([expect.stringContaining("header: false")]);
});

test("a marked row that is passed over as units is pointed out", async () => {
  expect(await notices(lines("#id,n", "#a,none", "b,2"))).toEqual([expect.stringMatching(/line 2 .*skipRows: 0/)]);
});

test.each([
  ["t.txt", lines("12 Main St", "14 Oak Ave"), { header: ["address"] }, { address: "14 Oak Ave" }],
  ["t.bed", lines('"c" | 0 | 5 | '), { header: false }, { column1: "c", column2: "0", column3: "5", column4: "" }],
  ["t.tsv", lines("note", '"one', 'two"'), { delimiter: "\t" }, { note: "one\ntwo" }],
  ["t.csv", SHEET, { header: false }, { column1: "151", column2: "", column3: "" }],
  ["t.csv", `${SHEET}[Samples]\nid,n\na,1\n`, { schema: z.object({ id: z.string() }) }, { id: "a" }],
])("%s is read as its options say, whatever it looks like (%#)", async (name, text, options, last) => {
  expect((await parsed(fileWith(text, name), options)).at(-1)).toEqual(last);
});

test("names of the user's own replace a specification's, and its comments are still passed over", async () => {
  const text = lines("##gff-version 3", `${GENE}ID=a`, "###", `${GENE}ID=b`);
  expect((await read("t.gff3", text, { header: [..."abcdefghi"] })).map(([line, row]) => [line, row.i])).toEqual([
    [2, "ID=a"],
    [4, "ID=b"],
  ]);
  expect(await read("t.bed", lines("title", "c | 1 | 2"), { skipLines: 1, header: false })).toEqual([
    [2, { column1: "c", column2: "1", column3: "2" }],
  ]);
  const empty = fileWith(lines("##fileformat=VCFv4.2", "#CHROM | POS | ID | REF | ALT | QUAL | FILTER | INFO"));
  expect(await values(plan("csv", empty))).toEqual([]);
  expect(await tableColumns({ path: empty, name: "t.vcf" })).toHaveLength(8);
});

test("a row of units is pointed out, or named in the error, and skipRows passes over it", async () => {
  const text = lines("time,heat", "UTC,degC", "2024-06-01 10:00,12.5", "2024-06-01 11:00,-999");
  const schema = z.object({ time: z.date(), heat: z.number().nullable() });
  expect(await notices(text)).toEqual([expect.stringMatching(/line 2 .*row of units, set { skipRows: 1 }/)]);
  await expect(parsed(fileWith(text), { schema })).rejects.toThrow(/line 2.*row of units, set { skipRows: 1 }/);
  expect((await parsed(fileWith(text), { schema, skipRows: 1, missing: ["-999"] })).map((row) => row.heat)).toEqual([
    12.5,
    null,
  ]);
  expect(await read("t.csv", lines("a,b", ",", "x,1"), { skipRows: 1 })).toEqual([[3, { a: "x", b: "1" }]]);
});

test("a table that spaces may divide is read as one column only with a notice", async () => {
  const text = lines("gene count", "a 5", "b 7");
  expect(await notices(text)).toEqual([expect.stringContaining('delimiter: "whitespace"')]);
  expect(await notices(text, { delimiter: "," })).toEqual([]);
  expect(await parsed(fileWith(text), { schema: z.object({ count: z.number() }) })).toEqual([
    { count: 5 },
    { count: 7 },
  ]);
});

test("with comments, escapes or whitespace, any text gives the same records or error in one split and in many", async () => {
  const unit = fc.constantFrom("a", "a", '"', '"', "\\", "#", ",", " ", "\t", "\n", "\n", "\r");
  const dialect = fc.record({
    delimiter: fc.constantFrom(",", "whitespace"),
    escape: fc.constantFrom("\\", false),
    comment: fc.constantFrom("#", undefined),
  });
  await fc.assert(
    fc.asyncProperty(fc.string({ unit, maxLength: 24, size: "max" }), dialect, async (text, dialect) => {
      const path = fileWith(`x\n${text}`);
      const options = { ...dialect, header: [..."abcdefghijkl"], fillShortRows: true };
      const read = (partitions) => records(plan("csv", path, { ...options, partitions })).catch(String);
      expect(await read(30)).toEqual(await read(1));
    }),
    { seed: 4, numRuns: 120 },
  );
});

test("a table that is written in the format of its name is read back", async () => {
  const rows = [
    [5, "chr1", 9, '=a, "b"'],
    [7, "chr2", 8, "c"],
  ];
  const table = { fields: ["chromStart", "chrom", "chromEnd", "name"], rows: () => [rows] };
  const schema = z.object({ chromStart: z.number(), chrom: z.string(), chromEnd: z.number(), name: z.string() });
  for (const name of ["t.csv", "t.tsv.gz", "t.jsonl", "t.parquet", "t.bed"]) {
    const path = fileWith("", name);
    await writeTable({ path, name }, table);
    expect((await parsed(path, { schema })).map(Object.values), name).toEqual(rows);
    if (name === "t.bed") expect(readFileSync(path, "utf8")).toBe('chr1\t5\t9\t=a, "b"\nchr2\t7\t8\tc\n');
  }
  await expect(writeTable({ path: fileWith(""), name: "t.xlsx" }, table)).rejects.toThrow(
    ".csv, .tsv, .jsonl, .parquet",
  );
  await expect(writeTable({ path: fileWith(""), name: "t.gtf" }, table)).rejects.toThrow("cannot be written as GTF");
});
