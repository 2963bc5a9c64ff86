import { extensionOf, type Format } from "./format.ts";
import type { FormatName } from "./source.ts";

interface KnownFormat {
  /** What a file's name ends in, before any `.gz`. */
  extensions: string[];
  /** How a file's text starts, where that leaves no doubt. It outranks the name. */
  start?: RegExp;
  /** `ctx.csvFile` reads the delimited formats. A binary one has no encoding and is never gzipped. */
  kind: "delimited" | "lines" | "binary";
  load(): Promise<{ format: Format }>;
}

export const FORMATS: Record<FormatName, KnownFormat> = {
  text: { kind: "lines", extensions: [], load: () => import("./formats/text/format.ts") },
  wholeText: { kind: "lines", extensions: [], load: () => import("./formats/whole-text/format.ts") },
  jsonLines: { kind: "lines", extensions: ["jsonl", "ndjson"], load: () => import("./formats/json-lines/format.ts") },
  csv: { kind: "delimited", extensions: ["csv", "tsv", "tab", "txt"], load: () => import("./formats/csv/format.ts") },
  vcf: {
    kind: "delimited",
    extensions: ["vcf", "gvcf"],
    start: /^\s*##fileformat=VCF/,
    load: () => import("./formats/vcf/format.ts"),
  },
  gff: {
    kind: "delimited",
    extensions: ["gff", "gff3"],
    start: /^\s*##gff-version\s+3/,
    load: () => import("./formats/gff/format.ts"),
  },
  gtf: { kind: "delimited", extensions: ["gtf", "gff2"], load: () => import("./formats/gtf/format.ts") },
  bed: {
    kind: "delimited",
    extensions: ["bed", "bedgraph", "bdg", "narrowpeak", "broadpeak"],
    load: () => import("./formats/bed/format.ts"),
  },
  sam: {
    kind: "delimited",
    extensions: ["sam"],
    start: /^@(HD|SQ|RG|PG)\t[A-Z]{2}:/,
    load: () => import("./formats/sam/format.ts"),
  },
  sampleSheet: {
    kind: "delimited",
    extensions: [],
    start: /(^"?\[(Reads|Settings|Data|BCLConvert_\w+)|(^|[\r\n])"?\[Header)\][" ,;\t]*[\r\n]/i,
    load: () => import("./formats/sample-sheet/format.ts"),
  },
  parquet: { kind: "binary", extensions: ["parquet", "pq"], load: () => import("./formats/parquet/format.ts") },
  excel: { kind: "binary", extensions: ["xlsx", "xlsm"], load: () => import("./formats/excel/format.ts") },
};

export const FORMAT_NAMES = Object.keys(FORMATS) as FormatName[];

export async function loadFormat(name: FormatName): Promise<Format> {
  return (await FORMATS[name].load()).format;
}

export function formatOfName(name: string): FormatName | undefined {
  return FORMAT_NAMES.find((format) => FORMATS[format].extensions.includes(extensionOf(name)));
}
