import { InputError } from "../model/errors.ts";
import type { Readers } from "../query/readers.ts";
import { dot } from "./dot.ts";
import { openLineage } from "./openlineage.ts";
import { provDocument } from "./prov-document.ts";
import { provJson, provN } from "./prov-syntax.ts";
import { type Snapshot, takeSnapshot } from "./snapshot.ts";
import { writeFileWhole, writeFolderWhole } from "./write-whole.ts";

const FORMATS = {
  "prov-json": { extension: "prov.json", contentType: "application/json" },
  "prov-n": { extension: "provn", contentType: "text/provenance-notation; charset=utf-8" },
  "ro-crate": { extension: "crate.zip", contentType: "application/zip" },
  openlineage: { extension: "openlineage.jsonl", contentType: "application/x-ndjson" },
  parquet: { extension: "parquet.zip", contentType: "application/zip" },
  dot: { extension: "dot", contentType: "text/vnd.graphviz; charset=utf-8" },
};

const NO_ELEMENTS = "The run had provenance off, so there are steps and tasks but no elements.";

export type ExportFormat = keyof typeof FORMATS;

export interface ExportOptions {
  format: ExportFormat | (string & {});
  /** A file. For `ro-crate` and `parquet` a new folder, unless it ends in `.zip`. */
  out: string;
  signal?: AbortSignal;
}

export interface Exported {
  runId: string;
  format: ExportFormat;
  /** Absolute. */
  out: string;
  /** What the export lacks, and why. */
  notes: string[];
}

export interface ExportStream {
  filename: string;
  contentType: string;
  notes: string[];
  body: AsyncIterable<string | Uint8Array>;
}

/** Writes a run in a standard format. The output appears whole or not at all. */
export async function exportRun(readers: Readers, run: string, options: ExportOptions): Promise<Exported> {
  const format = checkFormat(options.format);
  const { out, signal } = options;
  if (typeof out !== "string" || out === "") throw new InputError("An export needs the path to write to, as --out.");
  const snapshot = await takeSnapshot(readers, run);
  const { reader, uses, notes } = snapshot;
  const inputs = [reader.run.script, ...reader.steps.flatMap((step) => step.inputs ?? []), ...uses.files];
  const target = { out, signal, spared: inputs.flatMap((input) => input?.path ?? []) };
  const written =
    isFolder(format) && !/\.zip$/i.test(out)
      ? await writeFolderWhole(target, await filesOf(snapshot, format))
      : await writeFileWhole(target, await bodyOf(snapshot, format, /\.json$/i.test(out)));
  return { runId: reader.run.runId, format, out: written, notes };
}

/** The same as one download. A folder is a zip. */
export async function exportStream(readers: Readers, run: string, name: string): Promise<ExportStream> {
  const format = checkFormat(name);
  const snapshot = await takeSnapshot(readers, run);
  const { extension, contentType } = FORMATS[format];
  const body = await bodyOf(snapshot, format, false);
  return { filename: `${snapshot.run.runId}.${extension}`, contentType, notes: snapshot.notes, body };
}

function checkFormat(name: string): ExportFormat {
  if (Object.hasOwn(FORMATS, name)) return name as ExportFormat;
  throw new InputError(`There is no format "${name}". Choose one of ${Object.keys(FORMATS).join(", ")}.`);
}

/** `oneValue` asks for one JSON value where the format is otherwise a value on each line. */
async function bodyOf(snapshot: Snapshot, format: ExportFormat, oneValue: boolean): Promise<ExportStream["body"]> {
  if (isFolder(format)) return (await import("../files/zip.ts")).zip(await filesOf(snapshot, format));
  const { concealer, run, notes } = snapshot;
  if (format === "dot") return concealer.texts(dot(snapshot));
  if (format === "openlineage") return concealer.texts(openLineage(snapshot, oneValue));
  if (!run.provenance) notes.push(NO_ELEMENTS);
  return concealer.texts((format === "prov-n" ? provN : provJson)(await provDocument(snapshot)));
}

function isFolder(format: ExportFormat): format is "ro-crate" | "parquet" {
  return format === "ro-crate" || format === "parquet";
}

/** These two formats need large libraries, so they are loaded only when asked for. */
async function filesOf(snapshot: Snapshot, format: "ro-crate" | "parquet") {
  if (format === "ro-crate") return (await import("./ro-crate.ts")).roCrate(snapshot);
  if (!snapshot.run.provenance) snapshot.notes.push(NO_ELEMENTS);
  return (await import("./parquet.ts")).parquetTables(snapshot);
}
