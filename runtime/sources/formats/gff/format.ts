import { isInteger, type Standard, standardTable } from "../csv/standard-table.ts";

export const GFF: Standard = {
  title: "GFF",
  columns: () => ["seqid", "source", "type", "start", "end", "score", "strand", "phase", "attributes"],
  isRecord: (cells) => cells.length >= 8 && [cells[3], cells[4]].every((cell) => cell === "." || isInteger(cell)),
  comments: ["#", "track ", "browser "],
  // Sequences may follow the features.
  ends: ["##FASTA", ">"],
  placeholder: ".",
  lastColumn: "optional",
  head: () => "##gff-version 3\n",
};

export const format = standardTable(GFF);
