import { isInteger, standardTable } from "../csv/standard-table.ts";

const FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"];

/** The file's `#CHROM` line names the columns, since only it knows the samples. */
export const format = standardTable({
  title: "VCF",
  columns: (width) => Array.from({ length: width }, (_, at) => FIXED[at] ?? ""),
  isRecord: (cells) => cells.length >= 5 && isInteger(cells[1]),
  comments: ["#"],
  placeholder: ".",
  header: "#CHROM",
  head: (fields) =>
    `##fileformat=VCFv4.2\n${[...FIXED, ...fields.slice(FIXED.length)].slice(0, Math.max(8, fields.length)).join("\t")}\n`,
});
