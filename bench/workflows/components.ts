import { defineWorkflow, z } from "rastro";

export default defineWorkflow({
  name: "components",
  params: z.object({ rounds: z.number() }),
  run(ctx, { rounds }) {
    // In a ring the least label moves on by one node a round, so every round changes something.
    const ring = Array.from({ length: rounds }, (_, node): readonly [number, number] => [node, (node + 1) % rounds]);
    const edges = ctx.parallelize(ring, 2);
    let labels = edges.map(([node]): readonly [number, number] => [node, node]);
    for (let round = 0; round < rounds; round++) {
      const passed = edges.join(labels, 2).map(([, pair]) => pair);
      labels = labels.union(passed).reduceByKey((a, b) => Math.min(a, b), 2);
    }
    return labels.values().distinct().count();
  },
});
