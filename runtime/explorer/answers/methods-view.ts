import { type Methods, methodsOf } from "../../query/methods/methods.ts";
import type { Browsing } from "./browsing.ts";
import type { Download } from "./file-downloads.ts";
import { type Listing, listing } from "./task-reads.ts";

const MOST_CHARACTERS = 200_000;

export interface MethodsView
  extends Pick<Methods, "runId" | "name" | "baseDir" | "software" | "warnings" | "markdown"> {
  inputs: Listing<Methods["inputs"][number]>;
  /** True when `markdown` is only the start of the draft. */
  cut: boolean;
}

export function methodsView({ readers, kept }: Browsing, run: string): Promise<MethodsView> {
  return kept.of(readers, [run], "methods", async () => {
    const { runId, name, baseDir, software, warnings, inputs, markdown } = await methodsOf(readers, run);
    const draft = { markdown: markdown.slice(0, MOST_CHARACTERS), cut: markdown.length > MOST_CHARACTERS };
    return { runId, name, baseDir, software, warnings, inputs: listing(inputs), ...draft };
  });
}

export async function methodsDownload({ readers }: Browsing, run: string): Promise<Download> {
  const { runId, markdown } = await methodsOf(readers, run);
  return { filename: `${runId}.methods.md`, contentType: "text/markdown; charset=utf-8", body: [markdown] };
}
