import { canonicalText } from "../codec/canonical.ts";
import { shred } from "../codec/shred.ts";
import { MASK } from "../engine/secrets.ts";
import { describeGroup, FileGroup, groupFrom } from "../files/file-group.ts";
import { namedSource } from "../files/named-files.ts";
import { statIfAny } from "../programs/file-facts.ts";
import { chunksOf } from "../provenance/run-reader.ts";
import type { Selection } from "../query/readers.ts";
import { idIn } from "../query/readers.ts";
import { filesOfGroup } from "../query/step-files.ts";
import { StepStopped } from "./findings.ts";
import type { Sandbox } from "./sandbox.ts";

/** Some of a step's values, by partition and ordinal. The lists have holes. */
export type Values = unknown[][];

export function setValue(values: Values, partition: number, ordinal: number, value: unknown): void {
  values[partition] ??= [];
  values[partition][ordinal] = value;
}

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
    const message = "An input holds a masked secret, so its true value was not stored.";
    throw new StepStopped({ kind: "unavailable", message });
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

/**
 * Makes the groups of `mapFiles` from what its function has returned now, and from the bytes that the paths had in the
 * run: like a source's, its files are taken from the record.
 */
export async function withRecordedFiles(slice: Selection, returned: Values, sandbox: Sandbox): Promise<Values> {
  const { step, marks, reader } = slice;
  const recorded = (await storedValues(slice, sandbox)) ?? groupsOfInputs(slice, sandbox);
  await checkInputs(slice, recorded, sandbox);
  const made: Values = [];
  for (const [partition, ordinal] of marks.places()) {
    const { name, extraInfo, files } = namedSource(returned[partition][ordinal], reader.run.cwd);
    const group = recorded[partition][ordinal];
    const then = group instanceof FileGroup ? describeGroup(group) : undefined;
    const originals = filesOfGroup(step, partition, ordinal);
    const entries = files.flatMap(({ path, pathInGroup }) => {
      const read = originals.filter((input) => input.path === path || input.path.startsWith(`${path}/`));
      if (read.length === 0) {
        const message = `It now names ${path}, which the run did not read.`;
        throw new StepStopped({ kind: "input", element: idIn(step, partition, ordinal), message });
      }
      return read.flatMap((input) => {
        const place = pathInGroup + input.path.slice(path.length);
        const alike = then?.entries.filter(({ contentId }) => contentId === input.contentId) ?? [];
        const entry = alike.find((each) => each.path === place) ?? alike.at(0);
        return entry ? [{ ...entry, path: place }] : [];
      });
    });
    setValue(
      made,
      partition,
      ordinal,
      groupFrom({ name, extraInfo, entries, folders: then?.folders }, sandbox.contents),
    );
  }
  return made;
}

/** A step that is marked ignoreIt stored no groups, but its record names each group's files. */
function groupsOfInputs({ step, marks }: Selection, { contents }: Sandbox): Values {
  const groups: Values = [];
  for (const [partition, ordinal] of marks.places()) {
    const entries = filesOfGroup(step, partition, ordinal).map(({ path, pathInGroup = "", size, contentId }) => {
      return { path: pathInGroup, size, contentId, mode: Number(statIfAny(path)?.mode ?? 0o644) & 0o777 };
    });
    setValue(groups, partition, ordinal, groupFrom({ name: "", extraInfo: {}, entries }, contents));
  }
  return groups;
}
