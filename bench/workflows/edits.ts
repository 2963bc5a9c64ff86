import { defineWorkflow, z } from "rastro";

export default defineWorkflow({
  name: "edits",
  params: z.object({ input: z.string() }),
  run(ctx, { input }) {
    return ctx
      .textFile(input)
      .map((line) => {
        // About a millisecond. A function that read the clock would never be reused.
        let hash = 0;
        for (let i = 0; i < 300_000; i++) hash = Math.imul(hash ^ line.charCodeAt(i % line.length), 0x01000193);
        return hash >>> 16;
      })
      .setName("slow")
      .sum();
  },
});
