import { setTimeout as sleep } from "node:timers/promises";
import { defineWorkflow, z } from "rastro";

export const Count = defineWorkflow({
  name: "count",
  params: z.object({ input: z.object({ string: z.string() }) }),
  run: (ctx, { input }) => ctx.parallelize(input.string.split(" "), 1).setName("words").countByValue(),
});

export const Waiting = defineWorkflow({
  name: "waiting",
  async run(ctx) {
    for (;;) await ctx.parallelize([await sleep(50)], 1).count();
  },
});
