import { isInteger, standardTable } from "../csv/standard-table.ts";

const MANDATORY = ["QNAME", "FLAG", "RNAME", "POS", "MAPQ", "CIGAR", "RNEXT", "PNEXT", "TLEN", "SEQ", "QUAL"];

export const format = standardTable({
  title: "SAM",
  // Each alignment has its own number of optional fields.
  columns: () => [...MANDATORY, "TAGS"],
  isRecord: (cells) => cells.length >= MANDATORY.length && isInteger(cells[1]) && isInteger(cells[3]),
  comments: ["@"],
  placeholder: "*",
  lastColumn: "rest",
});
