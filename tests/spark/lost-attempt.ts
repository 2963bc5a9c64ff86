import { appendFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import type { Context } from "rastro";
import { expect } from "vitest";
import { project } from "../support/product.ts";
import { lineIn } from "./cluster.ts";
import { lineageOf, storedOf } from "./lineage.ts";

/**
 * Draws random numbers on both sides of a shuffle. One task stalls after it has reported some of them,
 * and `lose` ends it. Whatever runs again would draw others, so the record holds together only if one attempt counts.
 */
export async function checkLostAttempt(
  ctx: Context,
  place: { home: string; store?: string },
  lose: (runner: { pid: number; cwd: string }) => unknown,
) {
  const folder = project();
  const [calls, stalled] = [join(folder, "calls"), join(folder, "stalled")];
  const [before, after] = [ctx.accumulator(0), ctx.accumulator(0)];
  const keys = ctx.collectionAccumulator<number>();
  const numbers = Array.from({ length: 24 }, (_, n) => n);
  const collecting = ctx
    .parallelize(numbers, 4)
    .setName("numbers")
    .map((n) => {
      appendFileSync(calls, `${n}\n`);
      before.add(1);
      return [n % 8, Math.random()] as const;
    })
    .setName("drawn")
    .groupByKey(4)
    .map(([key, draws]) => {
      after.add(1);
      keys.add(key);
      return { key, draws, again: Math.random() };
    })
    .setName("redrawn")
    .setSchema({ fields: ["key", "again"], row: ({ key, again }) => [key, again] })
    .map(async (group) => {
      if (group.key !== 5 || existsSync(stalled)) return group;
      await setTimeout(1000);
      writeFileSync(stalled, `${JSON.stringify({ pid: process.pid, cwd: process.cwd() })}\n`);
      return setTimeout(600_000, group);
    })
    .setName("stalls")
    .collect();
  await lose(JSON.parse(await Promise.race([lineIn(stalled), collecting.then(String)])));
  const groups = await collecting;

  expect(groups.map(({ key }) => key).sort()).toEqual([0, 1, 2, 3, 4, 5, 6, 7]);
  expect([before.value, after.value]).toEqual([24, 8]);
  expect(keys.value).toEqual(groups.map(({ key }) => key));
  expect(readFileSync(calls, "utf8").trim().split("\n")).toHaveLength(24);
  const lineage = await lineageOf(place, ctx.runId, "stalls", ["redrawn", "drawn", "numbers"]);
  expect(lineage.map(({ value }) => value)).toEqual(groups);
  for (const [at, group] of groups.entries()) {
    const { key, draws } = group;
    const expected = [group, ...draws.map((draw) => [key, draw]), key, key + 8, key + 16];
    expect(lineage[at].parents.map(({ value }) => value)).toEqual(expected);
  }

  const { tasks, rows } = await storedOf(place, ctx.runId, "redrawn");
  expect(rows.sort()).toEqual(groups.map(({ key, again }) => [key, again]).sort());
  const succeeded = tasks.filter(({ status }) => status === "succeeded");
  expect(succeeded.map(({ partition }) => partition)).toEqual([0, 1, 2, 3]);
  const lost = tasks.filter(({ status }) => status !== "succeeded");
  expect(lost).toMatchObject([{ status: "failed", attempt: 1, host: hostname() }]);
  expect(succeeded[lost[0].partition]).toMatchObject({ attempt: 2, host: hostname() });
}
