import { counted } from "../../model/counted.ts";
import type { RunDiff, StepDiff } from "../../query/diff/diff-runs.ts";
import { describeParameter } from "../../query/diff/parameters.ts";
import { elementLine } from "../inspect/element-text.ts";
import { oneLine } from "../text.ts";

const FILES_SHOWN = 10;

export function diffText({ before, after, changed, parameters, resultChanged, steps }: RunDiff): string {
  if (!changed) return `Runs ${before} and ${after} do not differ.`;
  const names = (some: StepDiff[]): string => some.map(({ name }) => `"${oneLine(name, 60)}"`).join(", ");
  const [first, same] = [steps.filter((step) => step.first), steps.filter((step) => !step.changed)];
  const summary = [
    `Runs ${before} and ${after} ${first.length > 0 ? `part at ${names(first)}` : "agree in every step"}.`,
    ...parameters.map((change) => `  ${describeParameter(change)}`),
    ...(resultChanged ? ["  Their results differ."] : []),
  ];
  const details = steps.filter((step) => step.changed || step.files.sample.length > 0).map(stepText);
  const unchanged = first.length > 0 && same.length > 0 ? [`Unchanged: ${names(same)}.`] : [];
  return [summary.join("\n"), ...details, ...unchanged].join("\n\n");
}

function stepText({ name, causes, elements, files }: StepDiff): string {
  const { same, removed, added } = elements;
  const lines = [
    ...causes.map((cause) => oneLine(cause, 500)),
    removed + added === 0
      ? `the same ${counted(same, "element")}`
      : `elements: ${same} the same, ${removed} only in the first run, ${added} only in the second`,
    ...elements.removedSample.map((element) => `  - ${elementLine(element)}`),
    ...elements.addedSample.map((element) => `  + ${elementLine(element)}`),
  ];
  if (files.sample.length > 0) {
    lines.push(`files: ${files.changed} changed, ${files.removed} removed, ${files.added} added`);
    for (const { change, path, before, after } of files.sample.slice(0, FILES_SHOWN)) {
      lines.push(
        `  ${change} ${oneLine(path, 200)}${before?.dropped || after?.dropped ? " (bytes dropped by gc)" : ""}`,
      );
    }
  }
  return [oneLine(name, 100), ...lines.map((line) => `  ${line}`)].join("\n");
}
