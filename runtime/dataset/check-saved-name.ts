import { extname } from "node:path";
import { InputError } from "../model/errors.ts";
import { localPath } from "../model/local-path.ts";
import { text, wrong } from "./check-arguments.ts";

/** The local path to save at. A name that promises another kind of file than the call writes is refused. */
export function savedPath(op: "saveAsTextFile" | "saveAsCsv" | "saveAsParquet", given: string): string {
  const path = localPath(text(op, given));
  const refuse = (advice: string) =>
    new InputError(`${op} does not write the kind of file that ${path} names. ${advice}.`);
  if (/\.xls[xm]?$/i.test(path)) throw refuse("Excel opens what saveAsCsv writes under a name that ends in .csv");
  if (op !== "saveAsParquet") {
    if (/\.(parquet|pq)(\.gz)?$/i.test(path)) throw refuse("Use saveAsParquet");
  } else if (/\.([ct]sv|txt|jsonl?|gz)$/i.test(path)) {
    throw refuse("End the name in .parquet, which is compressed already, or use saveAsCsv or saveAsTextFile");
  }
  return path;
}

export function isSingleFile(path: string): boolean {
  return !path.endsWith("/") && /^\.\d*[a-z]/i.test(extname(path));
}

export function isGzipped(path: string, codec: string | undefined): boolean {
  if (codec === undefined) return false;
  if (codec !== "gzip" && codec !== "org.apache.hadoop.io.compress.GzipCodec") {
    throw wrong("saveAsTextFile", 'the codec "gzip" alone', codec);
  }
  if (isSingleFile(path) && !path.endsWith(".gz")) {
    throw new InputError(`saveAsTextFile would compress ${path}, whose name does not say so. End it in .gz.`);
  }
  return true;
}
