import { expect, test } from "vitest";
import { failureOf, laboratory } from "../context/context.test-support.ts";
import type { Context } from "../index.ts";
import { likenessOf } from "./lookalike-keys.ts";

test("equal files that two lanes made are refused, fresh and resumed, and one that both carried is kept once", async () => {
  const lab = laboratory({ "ref.fa": "ACGT\n", "1.fq": "x\n", "2.fq": "x\n" });
  const { dir } = lab;
  const script = async (ctx: Context) => {
    const lanes = ctx.parallelize(["1", "2"]).mapFiles((lane) => ({
      name: lane,
      files: { "in.fq": `${dir}/${lane}.fq`, "ref.fa": `${dir}/ref.fa` },
      extraInfo: { lane },
    }));
    const same = lanes.runShell("wc -l < in.fq > n.txt", { outputs: ["n.txt"] });
    expect((await failureOf(same.mergeGroups().collect())).message).toMatch(/"1".*"2".*each have a "n.txt"/);
    expect((await failureOf(lanes.mergeGroups().collect())).message).toContain('each have a "in.fq"');

    const apart = lanes.runShell("wc -l < in.fq > {{lane}}.txt", { outputs: ["*.txt", "ref.fa"] });
    const branches = apart.runShell("touch {{lane}}.a").union(apart.runShell("touch {{lane}}.b"));
    const { files } = await branches.mergeGroups().first();
    expect(files.map(({ path }) => path)).toEqual(["1.a", "1.b", "1.txt", "2.a", "2.b", "2.txt", "ref.fa"]);
  };
  await lab.run(script);
  await lab.run(script, { resume: true });
});

test.each<[unknown, unknown, boolean]>([
  ["A", "A ", true],
  ["A", "\u00a0A\u200b", true],
  ["Mouse 1", "Mouse1", true],
  ["\u00e9", "e\u0301", true],
  [101, "101", true],
  [101n, 101, true],
  [new Date("2024-03-01"), "2024-03-01", true],
  [["A", 1], ["A ", "1"], true],
  ["a", "A", false],
  ["007", "7", false],
  ["1 11", "11 1", false],
  [["a.b", "c"], ["a", "b.c"], false],
])("that the keys %o and %o look alike is %s", (a, b, alike) => {
  expect(likenessOf(a) === likenessOf(b)).toBe(alike);
});

test("mergeGroups refuses keys that only look alike, and names the groups", async () => {
  await laboratory().run(async (ctx) => {
    const groups = ctx
      .parallelize(["A", "B", "A\u00a0"].map((sample, lane) => ({ sample, lane })))
      .mapFiles(({ sample, lane }) => ({ name: `lane${lane}`, files: [], extraInfo: { sample } }));
    const { errors } = await failureOf(groups.mergeGroups("sample", { partitions: 2 }).collect());
    expect(errors).toHaveLength(2);
    expect(errors[0].message).toMatch(/on lane0.*the text "A",.*"lane2" is the text "A\\u\{a0\}"/s);
  });
});

test("a join that matches nothing for the sake of blanks or type says so, also when it is resumed", async () => {
  const lab = laboratory();
  const script = async (ctx: Context) => {
    const pairs = (keys: unknown[]) => ctx.parallelize(keys.map((key): [unknown, number] => [key, 1]));
    expect(
      await pairs([101, 102])
        .join(pairs(["101"]), 3)
        .count(),
    ).toBe(0);
    expect(
      await pairs(["A"])
        .leftOuterJoin(pairs(["A "]), 3)
        .count(),
    ).toBe(1);
    await pairs([1])
      .join(pairs([2]))
      .count();
    await pairs([1, 2])
      .join(pairs([1, "2"]))
      .count();
    expect(lab.notices.splice(0)).toEqual([
      expect.stringMatching(/matched no key.*the number 101 .*the text "101"/),
      expect.stringMatching(/matched no key.*the text "A" .*the text "A "/),
    ]);
  };
  await lab.run(script);
  await lab.run(script, { resume: true });
});
