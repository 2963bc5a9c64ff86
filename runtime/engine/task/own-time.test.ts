import { expect, test } from "vitest";
import { laboratory } from "../../context/context.test-support.ts";
import { FileGroup } from "../../index.ts";

function hold<T>(value: T): T {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 150);
  return value;
}

test("the time of a pass goes to the step that took it, also beside programs and before a shuffle", async () => {
  const lab = laboratory();
  await lab.run((ctx) =>
    ctx
      .parallelize([1, 2, 3], 1)
      .map((n) => n)
      .setName("idle before")
      .map(hold)
      .setName("slow")
      .map((n) => FileGroup.of({ "n.txt": `${n}` }))
      .setName("idle after")
      .runCommand(["sleep", "0.15"])
      .map((group) => group)
      .setName("idle beside")
      .map(hold)
      .setName("slow beside")
      .map(() => ["all", 1] as const)
      .reduceByKey((a, b) => hold(hold(a + b)), 1)
      .setName("slow shuffle")
      .count(),
  );
  const steps = await lab.steps();
  const times = (start: string) =>
    Object.values(steps).flatMap(({ name, ownMs }) => (name.startsWith(start) ? Number(ownMs) : []));
  expect(Math.min(...times("slow"))).toBeGreaterThanOrEqual(440);
  expect(Math.max(...times("idle"))).toBeLessThan(Math.min(...times("slow")) * 0.8);
});
