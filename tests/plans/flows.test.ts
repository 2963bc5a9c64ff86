import fc from "fast-check";
import { type Context, type Dataset, FileGroup } from "rastro";
import { expect, test } from "vitest";
import { laboratory } from "../../runtime/context/context.test-support.ts";

const seed = Number(process.env.RASTRO_SEED ?? 2026);

/** A small number from a group's name, which says how long its program takes and whether it fails. */
const draw = (name: string, salt: number) =>
  [...name].reduce((sum, char) => (sum * 31 + char.charCodeAt(0)) % 1009, salt);

const node = fc.record({
  op: fc.constantFrom("program", "program", "program", "filter", "split", "union"),
  picks: fc.tuple(fc.nat(2), fc.nat(9)),
  salt: fc.nat(1000),
});
const plans = fc.record({
  partitions: fc.integer({ min: 1, max: 2 }),
  keepGoing: fc.boolean(),
  failing: fc.boolean(),
  nodes: fc.array(node, { minLength: 4, maxLength: 6 }),
});
type Plan = typeof plans extends fc.Arbitrary<infer Each> ? Each : never;

const parentsOf = ({ op, picks }: Plan["nodes"][number], at: number) => [
  Math.max(0, at - picks[0]),
  ...(op === "union" ? [picks[1] % (at + 1)] : []),
];
const NAMES = ["a", "b", "c", "d", "e"];

/** Each group's name starts with that of the group that it came from, so the names say what every edge must be. */
function expected({ nodes }: Plan, failing: boolean) {
  const all = [NAMES];
  for (const [at, each] of nodes.entries()) {
    const names = parentsOf(each, at).flatMap((parent) => all[parent]);
    const kept = names.filter((name) => draw(name, each.salt) % 4 > 0);
    const made = {
      program: failing ? kept : names,
      filter: kept,
      split: names.flatMap(halves(each.salt)),
      union: names,
    };
    all.push(made[each.op]);
  }
  return all;
}

const halves = (salt: number) => (name: string) => [`${name}0`, `${name}1`].slice(0, draw(name, salt) % 3);

async function build(ctx: Context, { nodes, partitions }: Plan, mended: string) {
  const groups = await Promise.all(NAMES.map((name) => FileGroup.of({ x: "" }, { name, extraInfo: { name } })));
  const datasets: Dataset<FileGroup>[] = [ctx.parallelize(groups, partitions).setName("n0")];
  for (const [at, each] of nodes.entries()) {
    const { op, salt } = each;
    const [a, b] = parentsOf(each, at).map((parent) => datasets[parent]);
    const make = {
      union: () => a.union(b),
      filter: () => a.filter(({ name }) => draw(name, salt) % 4 > 0),
      split: () =>
        a.flatMap((group) =>
          Promise.all(halves(salt)(group.name).map((name) => FileGroup.merge([group], { name, extraInfo: { name } }))),
        ),
      program: () =>
        a.runCommand(({ name }) => {
          const n = draw(String(name), salt);
          return {
            command: ["sh", "-c", `sleep 0.0${n % 5 ? 0 : 6}; [ ${n % 4} != 0 ] || [ -e "$M" ]`],
            env: { M: mended },
          };
        }),
    };
    datasets.push(make[op]().setName(`n${at + 1}`));
  }
  return datasets;
}

test("groups that finish in any order, fail, and are tried again keep true edges and the ids of a run in order", async () => {
  const property = fc.asyncProperty(plans, async (plan) => {
    const lab = laboratory(plan.failing ? {} : { mended: "" });
    const check = async (want: string[][] | undefined) => {
      const record = await lab.record();
      for (const [at, each] of plan.nodes.entries()) {
        const elements = await record.elements("latest", `n${at + 1}`);
        if (want)
          expect(
            elements.map(({ value }) => value.name),
            `n${at + 1}`,
          ).toEqual(want[at + 1]);
        for (const { id, value } of each.op === "union" ? [] : elements) {
          const { elements: parents } = await record.trace(id, { to: `n${parentsOf(each, at)[0]}` });
          expect(
            parents.map((parent) => parent.value.name),
            id,
          ).toEqual([each.op === "split" ? value.name.slice(0, -1) : value.name]);
        }
      }
    };
    await lab.run(
      async (ctx) => {
        const datasets = await build(ctx, plan, lab.path("mended"));
        await Promise.allSettled(datasets.toReversed().map((dataset) => dataset.count()));
        await check(plan.keepGoing || !plan.failing ? expected(plan, plan.failing) : undefined);
        if (!plan.failing) return;
        lab.write("mended", "");
        await Promise.all(datasets.map((dataset) => dataset.count()));
        await check(expected(plan, false));
      },
      { keepGoing: plan.keepGoing, versionControl: false, master: "local[3]" },
    );
    expect((await (await lab.record()).verify()).problems).toEqual([]);
  });
  await fc.assert(property, { seed, numRuns: Number(process.env.RASTRO_FLOW_PLANS ?? 14), endOnFailure: true });
}, 600_000);
