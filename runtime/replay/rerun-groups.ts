/** Replays the steps between records and file groups that are no plain narrow ones. */
import { describeGroup, FileGroup, groupFrom } from "../files/file-group.ts";
import { namedSource } from "../files/named-files.ts";
import { formatElementId } from "../model/element-id.ts";
import { statIfAny } from "../programs/file-facts.ts";
import { inputsOfGroup } from "../query/counted-files.ts";
import type { Selection } from "../query/readers.ts";
import { StepStopped } from "./findings.ts";
import type { Sandbox } from "./sandbox.ts";
import { checkInputs, storedValues, type Values } from "./stored-values.ts";

/**
 * Makes the groups of `mapFiles` from what its function has returned now, and from the bytes that the paths had in the
 * run: like a source's, its files are taken from the record.
 */
export async function withRecordedFiles(slice: Selection, returned: Values, sandbox: Sandbox): Promise<Values> {
  const { step, marks, reader } = slice;
  const recorded = (await storedValues(slice, sandbox)) ?? groupsOfInputs(slice, sandbox);
  await checkInputs(slice, recorded, sandbox);
  const made: Values = [];
  for (const partition of marks.partitions()) {
    made[partition] = [];
    for (const ordinal of marks.ordinals(partition)) {
      const element = formatElementId({ runId: step.runId, step: step.id, partition, ordinal });
      const { name, extraInfo, files } = namedSource(returned[partition][ordinal], reader.run.cwd);
      const group = recorded[partition][ordinal];
      const then = group instanceof FileGroup ? describeGroup(group) : undefined;
      const originals = inputsOfGroup(step, partition, ordinal).flatMap((at) => step.inputs?.[at] ?? []);
      const entries = files.flatMap(({ path, pathInGroup }) => {
        const read = originals.filter((input) => input.path === path || input.path.startsWith(`${path}/`));
        if (read.length === 0) {
          throw new StepStopped({
            kind: "input",
            element,
            message: `It now names ${path}, which the run did not read.`,
          });
        }
        return read.flatMap((input) => {
          const place = pathInGroup + input.path.slice(path.length);
          const alike = then?.entries.filter(({ contentId }) => contentId === input.contentId) ?? [];
          const entry = alike.find((each) => each.path === place) ?? alike.at(0);
          return entry ? [{ ...entry, path: place }] : [];
        });
      });
      made[partition][ordinal] = groupFrom({ name, extraInfo, entries, folders: then?.folders }, sandbox.contents);
    }
  }
  return made;
}

/** A step that is marked ignoreIt stored no groups, but its record names each group's files. */
function groupsOfInputs({ step, marks }: Selection, { contents }: Sandbox): Values {
  const groups: Values = [];
  for (const partition of marks.partitions()) {
    groups[partition] = [];
    for (const ordinal of marks.ordinals(partition)) {
      const inputs = inputsOfGroup(step, partition, ordinal).flatMap((at) => step.inputs?.[at] ?? []);
      const entries = inputs.map(({ path, pathInGroup = "", size, contentId }) => {
        return { path: pathInGroup, size, contentId, mode: Number(statIfAny(path)?.mode ?? 0o644) & 0o777 };
      });
      groups[partition][ordinal] = groupFrom({ name: "", extraInfo: {}, entries }, contents);
    }
  }
  return groups;
}
