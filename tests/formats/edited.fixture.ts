/** What format 3 adds. Stored homes hold its runs in a home of their own, so what it gives must not change. */
import { defineWorkflow, z } from "rastro";

export const HOME = ".rastro-edited";

export default defineWorkflow({
  name: "edited",
  params: z.object({ words: z.string() }),
  async run(ctx, { words }) {
    const [letters, long] = [ctx.accumulator(0), ctx.collectionAccumulator<string>()];
    const loud = await ctx
      .parallelize(words.split(" "), 1)
      .map((word) => {
        letters.add(word.length);
        if (word.length > 4) long.add(word);
        return word.toUpperCase();
      })
      .setName("loud")
      .collect();
    return (async function* () {
      yield `${loud} ${letters.value} ${long.value}`;
    })();
  },
});
