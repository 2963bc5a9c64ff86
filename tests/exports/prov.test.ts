import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { exportRun, exportStream } from "../../runtime/exports/export-run.ts";
import { listElements } from "../../runtime/query/elements.ts";
import { trace } from "../../runtime/query/trace.ts";
import { walkBackward } from "../../runtime/query/walk.ts";
import { plans, runPlan } from "../plans/random-plans.ts";
import { project } from "../support/product.ts";
import {
  AWKWARD,
  AWKWARD_SPELLED,
  elementsOf,
  judge,
  type Recorded,
  reading,
  record,
  study,
} from "./runs.test-support.ts";

type Loaded = { kind: string; id: string } & Record<string, string[]>;

test("Python's prov reads one document from both notations, with the run's plan, execution and lineage", async (context) => {
  const run = await study();
  const [json, provn] = ["run.json", "run.provn"].map((name) => join(run.dir, name));
  await reading(run, (readers) => exportRun(readers, "latest", { format: "prov-json", out: json }));
  await reading(run, (readers) => exportRun(readers, "latest", { format: "prov-n", out: provn }));
  const { records, notationsAgree }: { records: Loaded[]; notationsAgree: boolean } = await judge(
    context,
    "prov",
    json,
    provn,
  );
  expect(notationsAgree).toBe(true);

  const typed = (type: string) => records.filter((each) => each["prov:type"]?.includes(type));
  const labels = (type: string) => typed(type).map((each) => each["prov:label"][0]);
  expect(labels("rastro:Step")).toEqual(["reads", "big", "..", AWKWARD_SPELLED, "lines", "counts", "checked"]);
  expect(typed("rastro:Parameter")).toMatchObject([
    { "prov:label": [AWKWARD_SPELLED], "rastro:json": [JSON.stringify(AWKWARD)] },
    { "prov:label": ["top"], "prov:value": [3] },
  ]);
  const byId = new Map(records.map((each) => [each.id, each]));
  const values = (await elementsOf(run, AWKWARD)).map(({ id }) => byId.get(`element:${id}`));
  expect(values.map((each) => each?.["prov:value"]?.[0] ?? JSON.parse(each?.["rastro:json"][0] ?? ""))).toEqual([
    AWKWARD,
    'x "y"\\\r\n',
    1.5,
    2 ** 40,
    "NaN",
  ]);

  const relations = records.filter(({ id }) => id === "None");
  const named = relations.flatMap((each) => Object.entries(each).filter(([key]) => key.startsWith("prov:")));
  expect(named.filter(([, [id]]) => !byId.has(id))).toEqual([]);
  const generators = new Map(
    records
      .filter(({ kind }) => kind === "Generation")
      .map((each) => [each["prov:entity"][0], each["prov:activity"][0]]),
  );
  expect(typed("rastro:Element").filter(({ id }) => !generators.has(id))).toEqual([]);
  const loud = typed("rastro:File").find((file) => file["prov:label"][0] === "loud #1?.out");
  expect(byId.get(generators.get(loud?.id ?? "") ?? "")).toMatchObject({
    "rastro:command": ['["shout.sh"]'],
    "rastro:exitCode": [0],
  });

  const edges = records.filter(({ kind }) => kind === "Derivation");
  const parentsOf = (id: string) => edges.filter((each) => each["prov:generatedEntity"][0] === `element:${id}`);
  for (const { id } of [...(await elementsOf(run, "counts")), ...(await elementsOf(run, ".."))]) {
    const traced = await reading(run, async (readers) => trace(readers, await readers.element(id)));
    const used = parentsOf(id).map((each) => each["prov:usedEntity"][0]);
    expect(used.filter((each) => each.startsWith("element:")).sort()).toEqual(
      traced.elements.map((each) => `element:${each.id}`).sort(),
    );
    // The rest is what a program was seen to read.
    const read = records.filter((each) => used.includes(each.id) && !each.id.startsWith("element:"));
    expect(read.map((each) => JSON.stringify(each).includes("shout.sh"))).toEqual(traced.inputs.map(() => true));
    expect(parentsOf(id).filter((each) => each["rastro:coarse"])).toEqual([]);
  }
  const [checked] = await elementsOf(run, "checked");
  expect(parentsOf(checked.id).map((each) => each["rastro:coarse"])).toContainEqual([true]);
});

test("in random plans with ignored steps, the edges reach exactly the elements that a trace does", async () => {
  const home = join(project(), "home");
  for (const [seed, numRuns, size] of [
    [5, 14, { min: 0, max: 9 }],
    [6, 8, { min: 70, max: 90 }],
  ] as const) {
    const property = fc.asyncProperty(plans(size), async (nodes) => {
      const run = await record((ctx) => runPlan(ctx, nodes, { ignoring: true }), { home, versionControl: false });
      await expectEdgesOfTraces(run);
    });
    await fc.assert(property, { seed, numRuns, endOnFailure: true });
  }
});

test("steps that tie all inputs to all outputs need edges in proportion to the elements", async () => {
  const run = await record(async (ctx) => {
    const numbers = ctx.parallelize(Array(3000).keys(), 1);
    await numbers.mapPartitions((all) => all).count();
    await numbers
      .groupBy(() => 0)
      .ignoreIt()
      .flatMap(([, all]) => all)
      .count();
  });
  const edges = Object.values<Record<string, unknown>>((await provOf(run)).wasDerivedFrom);
  expect(edges.length).toBe(4 * 3000);
  expect(edges.filter((edge) => edge["rastro:coarse"]).length).toBe(3000);
  await expectEdgesOfTraces(run);
});

test("edges lead into an earlier run that was read, and to the file of an ignored source", async () => {
  const input = join(project({ "in.txt": "a\n" }), "in.txt");
  const first = await record((ctx) =>
    ctx
      .textFile(input)
      .ignoreIt()
      .map((line) => line + line)
      .setName("twice")
      .count(),
  );
  const second = await record((ctx) => ctx.recorded(first.runId, "twice").count(), { home: first.home });
  const [{ id }] = await elementsOf(first, "twice");
  const [before, after] = [await provOf(first), await provOf(second)];
  expect(Object.values(before.wasDerivedFrom)).toEqual([
    { "prov:generatedEntity": `element:${id}`, "prov:usedEntity": "run:input-1-0" },
  ]);
  expect(before.entity["run:input-1-0"]["prov:location"]).toBe(input);
  expect(Object.values(after.wasDerivedFrom)).toMatchObject([{ "prov:usedEntity": `element:${id}` }]);
  expect(after.entity).toHaveProperty([`element:${id}`]);
});

test("the elements of a resumed run are generated by tasks that name the run which did the work", async () => {
  const input = join(project(), "in.txt");
  writeFileSync(input, "a\nb\n");
  const script: Parameters<typeof record>[0] = (ctx) =>
    ctx
      .textFile(input)
      .map((line) => line + line)
      .setName("twice")
      .count();
  const first = await record(script);
  const second = await record(script, { home: first.home, resume: true });
  const { wasGeneratedBy, activity } = await provOf(second);
  const [{ id }] = await elementsOf(second, "twice");
  const generation = Object.values<Record<string, string>>(wasGeneratedBy).find(
    (each) => each["prov:entity"] === `element:${id}`,
  );
  expect(activity[generation?.["prov:activity"] ?? ""]).toMatchObject({ "rastro:reusedFrom": first.runId });

  writeFileSync(input, "c\na\nb\n");
  const edited = await provOf(await record(script, { home: first.home, resume: true }));
  const counts = Object.values<Record<string, unknown>>(edited.activity).map((each) => each["rastro:reusedElements"]);
  expect(counts.filter(Boolean)).toEqual([{ $: "2", type: "xsd:int" }]);
});

function provOf(run: Recorded) {
  return reading(run, async (readers) => {
    let text = "";
    for await (const piece of (await exportStream(readers, run.runId, "prov-json")).body) text += piece;
    return JSON.parse(text);
  });
}

async function expectEdgesOfTraces(run: Recorded) {
  const { wasDerivedFrom = {}, entity } = await provOf(run);
  const parents = new Map<string, string[]>();
  for (const { "prov:generatedEntity": to, "prov:usedEntity": from } of Object.values<Record<string, string>>(
    wasDerivedFrom,
  )) {
    if (!(from in entity)) throw new Error(`${from} is not declared.`);
    if (!parents.get(to)?.push(from)) parents.set(to, [from]);
  }
  await reading(run, async (readers) => {
    for (const step of (await readers.run(run.runId)).steps.filter(({ ignored }) => !ignored)) {
      const all = await listElements(readers, run.runId, step.id);
      for (const { id } of all.filter((_, at) => at % Math.ceil(all.length / 6) === 0)) {
        const reached = new Set([`element:${id}`]);
        for (const each of reached) for (const parent of parents.get(each) ?? []) reached.add(parent);
        const traced = (await walkBackward(readers, await readers.element(id))).flatMap(({ step, marks }) =>
          (step.ignored ? [] : marks.partitions()).flatMap((partition) =>
            Array.from(
              marks.ordinals(partition),
              (ordinal) => `element:${run.runId}:${step.id}:${partition}:${ordinal}`,
            ),
          ),
        );
        expect([...reached].filter((name) => name.startsWith("element:")).sort()).toEqual(traced.sort());
      }
    }
  });
}
