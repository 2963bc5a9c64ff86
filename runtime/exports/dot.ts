import { basename } from "node:path";
import { portable, type Snapshot } from "./snapshot.ts";

const MOST_FILES = 5;

/** The graph of steps, for Graphviz. An edge into a coarse step is dashed. */
export function* dot({ run, uses }: Snapshot): Generator<string> {
  yield `digraph run {\n  label=${label(`${run.name} (${run.runId}, ${run.status}${run.preview === undefined ? "" : ", a preview"})`)};\n  node [shape=box, style=rounded];\n`;
  for (const { id, name, op, status, elements, parents, coarse, origin } of run.steps) {
    const facts = [op, `${elements} element${elements === 1 ? "" : "s"}`, ...(status === "succeeded" ? [] : [status])];
    yield `  step${id} [label=${label(name, facts.join(", "))}${status === "failed" ? ", color=red" : ""}];\n`;
    for (const parent of parents)
      yield `  step${parent} -> step${id}${coarse ? ' [style=dashed, label="coarse"]' : ""};\n`;
    const read = uses.filesOfStep(id).map(({ path }) => basename(path));
    if (read.length > MOST_FILES) read.splice(MOST_FILES - 1, Infinity, `and ${read.length - MOST_FILES + 1} more`);
    if (read.length > 0)
      yield `  read${id} [label=${label(...read)}, shape=note, style=""];\n  read${id} -> step${id};\n`;
    if (origin === undefined) continue;
    yield `  origin${id} [label=${label(`step ${origin.step} of run ${origin.runId}`)}, style=dotted];\n`;
    yield `  origin${id} -> step${id};\n`;
  }
  yield "}\n";
}

/** In a label Graphviz reads backslash sequences, such as `\N`, and also HTML entities. Its SVG takes no controls. */
function label(...lines: string[]): string {
  const text = portable(lines.join("\n"))
    .replace(/(?!\n)\p{Cc}/gu, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`)
    .replace(/[\\"]/g, "\\$&")
    .replaceAll("&", "&amp;")
    .replaceAll("\n", "\\n");
  return `"${text}"`;
}
