import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { failureOf, laboratory } from "../context/context.test-support.ts";
import { type Context, FileGroupTemplate } from "../index.ts";
import { openStore } from "../stores/open-store.ts";

test("a collection is in the order of steps and partitions, and is the same when they are reused", async () => {
  const lab = laboratory();
  const script = async (ctx: Context) => {
    const [seen, calls] = [ctx.collectionAccumulator<string>(), ctx.accumulator()];
    seen.add("script");
    const sums = ctx
      .parallelize([1, 2, 3, 4], 2)
      .map(async (n) => {
        if (n === 1) await sleep(50);
        seen.add(`map ${n}`);
        calls.add(1);
        return ["all", n] as const;
      })
      .setName("pairs")
      .reduceByKey((a, b) => {
        seen.add(`${a}+${b}`);
        return a + b;
      })
      .setName("sums");
    await sums.foreach(([, sum]) => seen.add(`sum ${sum}`));
    await sums.count();
    return [seen.value, calls.value];
  };
  const expected = [["map 1", "map 2", "map 3", "map 4", "1+2", "3+4", "3+7", "sum 10", "script"], 4];
  expect(await lab.run(script)).toEqual(expected);
  expect(await lab.run(script, { resume: true })).toEqual(expected);
  expect(await lab.steps()).toMatchObject({ pairs: { reused: 4 }, sums: { reused: 1 } });
});

test("a collection gets copies, errors keep their class, and a failed attempt adds nothing", async () => {
  const lab = laboratory({ "in.txt": "" });
  await lab.run(async (ctx) => {
    const seen = ctx.collectionAccumulator();
    await ctx.parallelize([1], 1).foreach((n) => {
      const item = { n };
      seen.add(item);
      item.n++;
      seen.add(Object.assign(new RangeError("far"), { n, retry: () => n }));
    });
    await failureOf(ctx.parallelize([1, 2], 1).foreach((n) => seen.add(n === 1 ? n : () => n)));
    const groups = ctx.fileGroup(FileGroupTemplate.ofFile(lab.path("in.txt")));
    expect((await failureOf(groups.foreach((group) => seen.add(group)))).message).toContain("Add the group's name");
    expect((await failureOf(groups.foreach(() => seen.value))).message).toContain("only the script can read");
    expect(seen.value).toEqual([{ n: 1 }, expect.any(RangeError)]);
    expect(seen.value[1]).toMatchObject({ message: "far", n: 1 });
  });
});

test("additions that hold a secret, or are large, are made again and never stored", async () => {
  const lab = laboratory();
  const large = randomBytes(1 << 20).toString("base64");
  const script = async (ctx: Context) => {
    const items = [{ url: `https://${ctx.secret("hunter2")}@example.org` }, large, "small"];
    const seen = ctx.collectionAccumulator();
    await ctx
      .parallelize([0, 1, 2], 3)
      .map((n) => seen.add(items[n]))
      .setName("adding")
      .count();
    expect(seen.value).toEqual(items);
    return ctx.runId;
  };
  const runId = await lab.run(script);
  await lab.run(script, { resume: true });
  const { id, reused } = (await lab.steps()).adding;
  expect(reused).toBe(1);
  const store = await openStore({ home: lab.home, create: false });
  const stored = await store.partitions(runId, id).finally(() => store.close());
  expect(stored.map(({ accumulated }) => accumulated !== undefined)).toEqual([false, false, true]);
});
