import { writeFileSync } from "node:fs";
import { gzipSync, inflateSync } from "node:zlib";
import { expect, test } from "vitest";
import { laboratory } from "../../context/context.test-support.ts";
import { FileGroupTemplate } from "../../index.ts";
import { Pace } from "../../model/pace.ts";
import { browser } from "../answers/browsing.test-support.ts";
import { textDiff } from "../answers/file-changes.ts";
import { filePreview } from "./file-preview.ts";
import { fitsPicture } from "./fits.ts";

/** An empty first header, and then an image of 3 by 2 pixels, of which one is blank. */
function fits(pixels = [0, 10, 20, 30, -1, 1000]) {
  const header = (...cards: string[]) =>
    [...cards, "END"]
      .map((card) => card.padEnd(80))
      .join("")
      .padEnd(2880);
  const data = Buffer.alloc(2880);
  for (const [at, pixel] of pixels.entries()) data.writeInt16BE(pixel, 2 * at);
  const image = [
    "XTENSION= 'IMAGE   '",
    "BITPIX  = 16",
    "NAXIS   = 2",
    "NAXIS1  = 3 / wide",
    "NAXIS2  = 2",
    "BLANK   = -1",
  ];
  return Buffer.concat([Buffer.from(header("SIMPLE  = T", "BITPIX  = 8", "NAXIS   = 0") + header(...image)), data]);
}

const VCF = `##fileformat=VCFv4.2\n${"##contig=<ID=scaffold>\n".repeat(20_000)}#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\nchr1\t5\t.\tA\tT\t30\t.\t.\n`;

const FILES = {
  aligned: Array.from({ length: 300 }, (_, at) => `>s${at} é\n${"MKV-L".repeat(12).concat("\n").repeat(70)}`).join(""),
  trees: "((a:1,b:2):1,c:3);\n(a,b);\n",
  README: "> Note\nHello\n",
  "quote.txt": "> Said he.\n\nSo it was\n",
  raw: "a\0b",
  "long.log.gz": gzipSync("é line\n".repeat(200_000)),
  "other.log.gz": gzipSync("é line\n".repeat(199_999)),
  "semicolons.csv": "name;mass\na;1,5\nb;2,5\n",
  "bare.csv": "a,1\nb,2\n",
  "words.tsv": "a\tx\nb\ty\n",
  "many.csv": `n\n${"1\n".repeat(500)}`,
  "broken.csv": 'a,b\n1,"2\n',
  "calls.vcf.gz": gzipSync(VCF),
  "peaks.bed": "chr1\t0\t9\nchr2\t5\t7\n",
  "genes.gff3": "##gff-version 3\nchr1\t.\tgene\t1\t9\t.\t+\t.\tID=g\n",
  "sky.fits": fits(),
};

test("previews read files as a workflow would, count the whole file, and say when they show a part", async () => {
  const lab = laboratory({ "all/empty.csv": "" });
  for (const [name, bytes] of Object.entries(FILES)) writeFileSync(lab.path(`all/${name}`), bytes);
  await lab.run(async (ctx) => {
    await ctx.parallelize([{ id: 1, name: "a" }], 1).saveAsParquet(lab.path("all/rows.parquet"));
    await ctx
      .fileGroup(FileGroupTemplate.ofDirectory(lab.path("all")))
      .setName("in")
      .count();
  });
  const browsing = (await browser(lab.home)).ask();
  const place = (name: string) => ({ run: "latest", path: `in/all/${name}` });
  const preview = (name: string, header?: boolean) => filePreview(browsing, { ...place(name), header });
  const table = async (name: string, header?: boolean) => {
    const found = await preview(name, header);
    if (found.kind !== "table") throw new Error(`${name}: ${found.problem}`);
    return [found.table.columns.map(({ name }) => name), ...found.table.rows.map(({ cells }) => cells)].map((row) =>
      row.join("|"),
    );
  };

  const kinds = await Promise.all(["trees", "README", "quote.txt", "raw", "empty.csv"].map((name) => preview(name)));
  expect(kinds.map(({ kind }) => kind)).toEqual(["newick", "text", "text", "binary", "text"]);
  expect(await preview("aligned")).toMatchObject({
    sequences: { count: 300, longest: 4200, aligned: true, whole: true, shown: { length: 100, 99: { name: "s99 é" } } },
  });
  expect(await preview("long.log.gz")).toEqual({ kind: "text", cut: true, text: "é line\n".repeat(32_768) });
  expect(await table("semicolons.csv")).toEqual(["name|mass", "a|1,5", "b|2,5"]);
  expect(await table("bare.csv")).toEqual(["column1|column2", "a|1", "b|2"]);
  expect(await table("words.tsv", false)).toEqual(["column1|column2", "a|x", "b|y"]);
  expect(await preview("many.csv")).toMatchObject({ table: { moreRows: true, rows: { length: 200 } } });
  expect(await preview("broken.csv")).toMatchObject({ kind: "text", problem: expect.stringContaining("broken.csv") });
  expect(await preview("calls.vcf.gz")).toMatchObject({ table: { rows: [{ line: 20_003, cells: { 0: "chr1" } }] } });
  expect([(await table("peaks.bed")).length, (await table("genes.gff3")).length]).toEqual([3, 2]);
  expect(await table("rows.parquet")).toEqual(["id|name", "1|a"]);
  expect(await preview("sky.fits")).toMatchObject({
    image: { width: 3, height: 2 },
    header: expect.stringContaining("BLANK"),
  });

  expect(await textDiff(browsing, place("long.log.gz"), place("other.log.gz"))).toMatchObject({ removed: 1, added: 0 });
  expect(await textDiff(browsing, place("absent"), place("sky.fits"))).toEqual({
    kind: "pictures",
    pictures: [null, "fits"],
  });
});

test("a FITS image is drawn with its first row at the bottom, and a blank pixel clear", async () => {
  const draw = (bytes: Buffer) =>
    fitsPicture(
      (async function* () {
        yield bytes;
      })(),
      new Pace(),
    );
  const png = await draw(fits());
  const rows = inflateSync(png.subarray(png.indexOf("IDAT") + 4));
  const [top, bottom] = [[...rows.subarray(1, 7)], [...rows.subarray(8)]];
  expect([top.slice(2), bottom.slice(0, 2)]).toEqual([
    [0, 0, 255, 255],
    [0, 255],
  ]);
  expect(0 < bottom[2] && bottom[2] < bottom[4] && bottom[4] < top[0]).toBe(true);
  await expect(draw(fits().subarray(0, 2 * 2880 + 8))).rejects.toThrow("ends before its image");
});
