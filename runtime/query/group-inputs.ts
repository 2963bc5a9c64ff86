import type { FileRecord, InputFile, StepRecord } from "../model/records.ts";

const indexes = new WeakMap<StepRecord, Map<string | undefined, number[]>>();
const originals = new WeakMap<StepRecord, Map<string, InputFile[]>>();

/** For a source of file groups: the places in `step.inputs` of one group's files. */
export function inputsOfGroup(step: StepRecord, partition: number, ordinal: number): number[] {
  if (step.inputs === undefined) return [];
  let index = indexes.get(step);
  if (index === undefined) {
    index = new Map();
    for (const [at, { group }] of step.inputs.entries()) if (!index.get(group)?.push(at)) index.set(group, [at]);
    indexes.set(step, index);
  }
  return index.get(`${partition}:${ordinal}`) ?? [];
}

/** Where a source read one of its groups' files from. */
export function originalOf(
  step: StepRecord,
  { partition, ordinal, path, contentId }: Pick<FileRecord, "partition" | "ordinal" | "path" | "contentId">,
): string | undefined {
  const alike = originals.get(step) ?? pathsByContent(step);
  originals.set(step, alike);
  const same = alike.get(`${partition}:${ordinal} ${contentId}`) ?? [];
  const exact = same.find(({ pathInGroup }) => pathInGroup === path);
  // An older record has no `pathInGroup`.
  return (exact ?? same.find((original) => original.path.endsWith(`/${path}`)) ?? same.at(0))?.path;
}

/** Shortest first, since "/in/sub/a" also ends with the path "a" that belongs to "/in/a". */
function pathsByContent({ inputs = [] }: StepRecord): Map<string, InputFile[]> {
  const alike = new Map<string, InputFile[]>();
  for (const input of inputs.toSorted((a, b) => a.path.length - b.path.length)) {
    const key = `${input.group} ${input.contentId}`;
    if (!alike.get(key)?.push(input)) alike.set(key, [input]);
  }
  return alike;
}
