import { defineWorkflow } from "rastro";

export const smallJob = defineWorkflow({
  name: "small-job",
  async run(ctx) {
    return ctx
      .parallelize("a b c a b see".split(" "))
      .map((word) => [word, 1] as const)
      .reduceByKey((a, b) => a + b)
      .collect();
  },
});

export default smallJob;
