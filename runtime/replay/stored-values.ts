import { canonicalText } from "../codec/canonical.ts";
import { shred } from "../codec/shred.ts";
import { MASK } from "../engine/secrets.ts";
import { describeGroup, type FileGroup } from "../files/file-group.ts";
import { chunksOf } from "../provenance/run-reader.ts";
import type { Selection } from "../query/readers.ts";
import { StepStopped } from "./findings.ts";
import type { Sandbox } from "./sandbox.ts";

/** Some of a step's values, by partition and ordinal. The lists have holes. */
export type Values = unknown[][];

/** The recorded values of the marked elements. An ignored step has none. */
export async function storedValues({ reader, step, marks }: Selection, sandbox: Sandbox): Promise<Values | undefined> {
  if (step.ignored) return undefined;
  const values: Values = [];
  for (const partition of marks.partitions()) {
    const record = await reader.partition(step.id, partition);
    values[partition] = [];
    for (const place of record ? chunksOf(record) : []) {
      if (!marks.anyIn(partition, place.first, place.count)) continue;
      const chunk = await reader.values(place);
      for (const [page, { first, count }] of chunk.pages.entries()) {
        const start = place.first + first;
        if (!marks.anyIn(partition, start, count)) continue;
        const all = chunk.values(page, sandbox.contents);
        for (const ordinal of marks.ordinals(partition, start, count))
          values[partition][ordinal] = all[ordinal - start];
      }
    }
  }
  return values;
}

/** Stops the step unless a source's values, and every file among them, can be had as they were. */
export async function checkInputs({ reader, step }: Selection, values: Values, sandbox: Sandbox): Promise<void> {
  const groups: FileGroup[] = [];
  const all = values.flat();
  shred(all, groups);
  if (all.some((value) => canonicalText(value).includes(MASK))) {
    throw new StepStopped({
      kind: "unavailable",
      message: "An input holds a masked secret, so its true value was not stored.",
    });
  }
  const originals = new Map(step.inputs?.map(({ contentId, path }) => [contentId, path]));
  const lost = new Map<string, { recorded: string; why: string }>();
  for (const entry of groups.flatMap((group) => describeGroup(group).entries)) {
    const path = entry.external ?? originals.get(entry.contentId);
    if (await sandbox.provide(entry, path)) continue;
    if (reader.run.secretFiles?.includes(entry.contentId)) {
      throw new StepStopped({ kind: "unavailable", message: `${entry.path} holds a secret, so it was not stored.` });
    }
    const why = entry.external ? "with store: false there is no copy of it" : "the repository has no copy of it";
    lost.set(path ?? entry.path, { recorded: entry.contentId, why });
  }
  const files = [...lost].map(([path, { recorded }]) => ({ path, recorded }));
  for (const [path, { why }] of lost) {
    const more = lost.size > 1 ? ` So it is with ${lost.size - 1} more.` : "";
    throw new StepStopped({ kind: "input", message: `${path} has changed or is gone, and ${why}.${more}`, files });
  }
}
