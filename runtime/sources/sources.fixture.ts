import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { planSource } from "./plan-source.ts";
import { readSplit } from "./read-split.ts";
import type { CsvOptions, FileSource, SchemaField, SourcePlan } from "./source.ts";

/** A directory with these files, which lasts until the end of the test. */
export function directoryWith(files: Record<string, string | Uint8Array>): string {
  const directory = mkdtempSync(join(tmpdir(), "rastro-sources-"));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, name)), { recursive: true });
    writeFileSync(join(directory, name), content);
  }
  return directory;
}

export function fileWith(content: string | Uint8Array, name = "input"): string {
  return join(directoryWith({ [name]: content }), name);
}

export function plan(format: FileSource["format"], pattern: string, options: CsvOptions = {}, fields?: SchemaField[]) {
  return planSource({ format, pattern, options, fields }, { parallelism: 1, cwd: "/" });
}

/** Each record with its line. */
export async function records(planned: SourcePlan | Promise<SourcePlan>): Promise<[number, unknown][]> {
  const found: [number, unknown][] = [];
  for (const split of (await planned).partitions.flat()) {
    for await (const { values, lines } of readSplit(split)) {
      for (const [at, value] of values.entries())
        found.push([typeof lines === "number" ? lines + at : lines[at], value]);
    }
  }
  return found;
}

export async function values(planned: SourcePlan | Promise<SourcePlan>): Promise<unknown[]> {
  return (await records(planned)).map(([, value]) => value);
}
