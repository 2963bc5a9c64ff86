import { InputError } from "../model/errors.ts";
import type { RunReader } from "../provenance/run-reader.ts";
import { previewWarning } from "../query/preview.ts";
import type { Readers } from "../query/readers.ts";
import { ProgramUses } from "./program-uses.ts";
import { takeSnapshot } from "./snapshot.ts";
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
  const reader = await readers.run(run);
  const notes = firstNotes(reader);
  const { files } = await ProgramUses.of({ readers, reader });
  const inputs = [reader.run.script, ...reader.steps.flatMap((step) => step.inputs ?? []), ...files];
  const target = { out, signal, spared: inputs.flatMap((input) => input?.path ?? []) };
  const written =
    isFolder(format) && !/\.zip$/i.test(out)
      ? await writeFolderWhole(target, await filesOf(readers, reader, format, notes))
      : await writeFileWhole(target, await bodyOf(readers, reader, format, { notes, oneValue: /\.json$/i.test(out) }));
  return { runId: reader.run.runId, format, out: written, notes };
}

/** The same as one download. A folder is a zip. */
export async function exportStream(readers: Readers, run: string, name: string): Promise<ExportStream> {
  const format = checkFormat(name);
  const reader = await readers.run(run);
  const { extension, contentType } = FORMATS[format];
  const notes = firstNotes(reader);
  const body = await bodyOf(readers, reader, format, { notes, oneValue: false });
  return { filename: `${reader.run.runId}.${extension}`, contentType, notes, body };
}

function firstNotes({ run }: RunReader): string[] {
  const going = run.status === "running" ? "The run is still going on, so this is its state so far." : undefined;
  return [going, previewWarning(run)].filter((note) => note !== undefined);
}

function checkFormat(name: string): ExportFormat {
  if (Object.hasOwn(FORMATS, name)) return name as ExportFormat;
  throw new InputError(`There is no format "${name}". Choose one of ${Object.keys(FORMATS).join(", ")}.`);
}

async function bodyOf(
  readers: Readers,
  reader: RunReader,
  format: ExportFormat,
  { notes, oneValue }: { notes: string[]; oneValue: boolean },
): Promise<ExportStream["body"]> {
  if (isFolder(format)) return (await import("../files/zip.ts")).zip(await filesOf(readers, reader, format, notes));
  const snapshot = await takeSnapshot(readers, reader);
  const { concealer } = snapshot;
  if (format === "dot") return concealer.texts((await import("./dot.ts")).dot(snapshot));
  if (format === "openlineage")
    return concealer.texts((await import("./openlineage.ts")).openLineage(snapshot, oneValue));
  if (!reader.run.provenance) notes.push(NO_ELEMENTS);
  const { provDocument } = await import("./prov-document.ts");
  const { provJson, provN } = await import("./prov-syntax.ts");
  return concealer.texts((format === "prov-n" ? provN : provJson)(await provDocument(snapshot, notes)));
}

function isFolder(format: ExportFormat): format is "ro-crate" | "parquet" {
  return format === "ro-crate" || format === "parquet";
}

async function filesOf(readers: Readers, reader: RunReader, format: "ro-crate" | "parquet", notes: string[]) {
  const snapshot = await takeSnapshot(readers, reader);
  if (format === "ro-crate") return (await import("./ro-crate.ts")).roCrate(snapshot, notes);
  if (!reader.run.provenance) notes.push(NO_ELEMENTS);
  return (await import("./parquet.ts")).parquetTables(snapshot, notes);
}
