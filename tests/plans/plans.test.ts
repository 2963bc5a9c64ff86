import { expect, onTestFinished, test, vi } from "vitest";
import { checkPlans } from "./check-plans.ts";
import { operators } from "./operators.ts";
import { loops } from "./random-plans.ts";

const seed = Number(process.env.RASTRO_SEED ?? 2026);

test("random plans give the reference's results and lineage, also with ignoreIt, resumed and without provenance", async () => {
  const met = await checkPlans({ seed, runs: 60, variants: ["ignoring", "resumed", "unrecorded"] });
  if (seed === 2026) expect([...met].sort()).toEqual(["source", ...Object.keys(operators)].sort());
}, 600_000);

test("so do plans over enough elements for pages to lean on their parents and for shuffles to spill", async () => {
  vi.stubEnv("RASTRO_SHUFFLE_ROWS", "40");
  onTestFinished(() => void vi.unstubAllEnvs());
  await checkPlans({ seed, runs: 12, size: { min: 150, max: 400 }, variants: ["ignoring", "resumed"] });
}, 600_000);

test("so do long loops that fork and join in every round, also resumed", async () => {
  await checkPlans({ seed, runs: 2, shapes: loops({ min: 24, max: 30 }), variants: ["ignoring", "resumed"] });
}, 600_000);
