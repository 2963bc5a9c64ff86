import type { Format } from "../../format.ts";
import { CR, LF } from "../../line-ends.ts";
import { scanLines } from "../../scan-file.ts";
import { splitLines, textBlocks } from "../../text-blocks.ts";

export const format: Format<null> = {
  layout: async () => null,
  scan: (file, _, targets) => scanLines(file, targets),
  async *records(range) {
    for await (const block of textBlocks(range)) {
      const batch = { values: splitLines(block), lines: block.firstLine };
      const { utf8 } = block;
      yield utf8.at(-1) === LF && !utf8.includes(CR) ? { ...batch, utf8 } : batch;
    }
  },
};
