import { extensionOf } from "../../format.ts";
import { isInteger, standardTable } from "../csv/standard-table.ts";

const PLACE = ["chrom", "chromStart", "chromEnd"];
const BED6 = [...PLACE, "name", "score", "strand"];
const BED12 = [...BED6, "thickStart", "thickEnd", "itemRgb", "blockCount", "blockSizes", "blockStarts"];
const BROAD_PEAK = [...BED6, "signalValue", "pValue", "qValue"];
const KINDS = new Map([
  ["bedgraph", [...PLACE, "dataValue"]],
  ["bdg", [...PLACE, "dataValue"]],
  ["broadpeak", BROAD_PEAK],
  ["narrowpeak", [...BROAD_PEAK, "peak"]],
]);

export const format = standardTable({
  title: "BED",
  columns(width, fileName) {
    const names = KINDS.get(extensionOf(fileName)) ?? BED12;
    return Array.from({ length: width }, (_, at) => names[at] ?? "");
  },
  isRecord: (cells) => isInteger(cells[1]) && isInteger(cells[2]),
  comments: ["#", "track ", "browser ", "track\tname=", "track\ttype=", "browser\tposition"],
  placeholder: ".",
});
