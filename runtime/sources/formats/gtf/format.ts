import { standardTable } from "../csv/standard-table.ts";
import { GFF } from "../gff/format.ts";

export const format = standardTable({
  ...GFF,
  title: "GTF",
  columns: () => ["seqname", "source", "feature", "start", "end", "score", "strand", "frame", "attributes"],
  head: undefined,
});
