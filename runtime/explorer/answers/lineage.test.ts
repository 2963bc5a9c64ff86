import { expect, test } from "vitest";
import { laboratory } from "../../context/context.test-support.ts";
import { browser } from "./browsing.test-support.ts";
import { elementPage } from "./element-page.ts";
import { type LineageLink, lineageAround, sourcesOf } from "./lineage.ts";

const names = (links: LineageLink[]) =>
  links
    .map(({ node }) =>
      node.kind === "inputs" ? "inputs" : `${node.step}: ${node.kind === "fold" ? `${node.count} folded` : node.label}`,
    )
    .sort();
const whole = { run: "latest", where: [], all: false, descending: false, offset: 0, limit: 50 };

test("lineage passes ignored steps, folds a large fan-in, and goes on from the fold", async () => {
  const lab = laboratory({ "words.txt": "a a b\nc\na a a\n" });
  await lab.run((ctx) =>
    ctx
      .textFile(lab.path("words.txt"))
      .setName("lines")
      .flatMap((line) => line.split(" "))
      .setName("words")
      .map((word) => [word, 1] as const)
      .ignoreIt()
      .reduceByKey((a, b) => a + b)
      .setName("counts")
      .count(),
  );
  const { ask } = await browser(lab.home);
  const [{ id }] = await (await lab.record()).elements("latest", "counts", { where: { key: "a" } });
  const words = await lineageAround(ask(), id, "back");
  expect(names(words)).toEqual(["words: 5 folded"]);
  const lines = await lineageAround(ask(), words[0].node.id, "back");
  expect(lines).toMatchObject([1, 3].map((line) => ({ node: { source: { line } }, goesOn: false, coarse: false })));
  expect(names(await lineageAround(ask(), lines[0].node.id, "forward"))).toEqual(["words: a", "words: a", "words: b"]);
  expect(names(await lineageAround(ask(), lines[0].node.id, "forward", true))).toEqual(["words: 3 folded"]);
  expect(names(await lineageAround(ask(), words[0].node.id, "forward"))).toEqual(["counts: a → 5"]);

  // A link to a fold works in an explorer that has not seen it.
  const fresh = await browser(lab.home);
  const members = await elementPage(fresh.ask(), { ...whole, step: "words", set: words[0].node.id, offset: 1 });
  expect([members.total, members.elements.flatMap(({ rows }) => rows[0])]).toEqual([5, ["a", "a", "a", "a"]]);
  const [{ set }] = (await sourcesOf(ask(), id)).sets;
  const sources = await elementPage(fresh.ask(), { ...whole, step: "lines", set });
  expect(sources.elements.map(({ source }) => source?.line)).toEqual([1, 3]);
  await expect(elementPage(ask(), { ...whole, step: "words", set })).rejects.toThrow('of the step "lines"');
});

test("a step that is both a parent and a grandparent shows only the direct edge", async () => {
  const lab = laboratory();
  await lab.run((ctx) => {
    const ids = ctx
      .parallelize([1, 2])
      .setName("ids")
      .keyBy((n) => n)
      .setName("keyed");
    return ids
      .join(ids.map(([key, n]) => [key + 1, n * 10] as const).setName("shifted"))
      .setName("joined")
      .count();
  });
  const { ask } = await browser(lab.home);
  const [{ id }] = await (await lab.record()).elements("latest", "joined");
  expect(names(await lineageAround(ask(), id, "back"))).toEqual(["keyed: 2 → 2", "shifted: 2 → 10"]);
  const [first] = await (await lab.record()).elements("latest", "keyed");
  expect(names(await lineageAround(ask(), first.id, "forward"))).toEqual(["shifted: 2 → 10"]);
});

test("coarse edges are marked, equal folds have one digest, and lineage crosses runs both ways", async () => {
  const lab = laboratory();
  await lab.run((ctx) =>
    ctx
      .parallelize([1, 2, 3, 4, 5, 6, 7, 8], 2)
      .setName("numbers")
      .mapPartitions((all) => [...all].slice(0, 2))
      .setName("heads")
      .count(),
  );
  const heads = await (await lab.record()).elements("latest", "heads");
  await lab.run(async (ctx) => (await ctx.recorded("latest", "heads")).setName("again").count());
  const { ask } = await browser(lab.home);
  const folds = (await Promise.all(heads.map(({ id }) => lineageAround(ask(), id, "back")))).flat();
  expect(folds.map(({ coarse }) => coarse)).toEqual([true, true, true, true]);
  const digests = folds.map(({ node }) => node.kind === "fold" && node.digest);
  expect(digests.map((digest) => digests.indexOf(digest))).toEqual([0, 0, 2, 2]);
  const later = await lineageAround(ask(), heads[1].id, "forward");
  expect(names(later)).toEqual(["again: 2"]);
  expect((await lineageAround(ask(), later[0].node.id, "back")).map(({ node }) => node.id)).toEqual([heads[1].id]);
});

test("files that came in on the way are a node, also where their step is ignored", async () => {
  const lab = laboratory({ "a.fq": "a", "b.fq": "b" });
  const { dir } = lab;
  await lab.run((ctx) =>
    ctx
      .parallelize(["a", "b"])
      .mapFiles((name) => ({ name, files: [`${dir}/${name}.fq`] }))
      .ignoreIt()
      .map(({ name }) => name)
      .setName("names")
      .count(),
  );
  const [, { id }] = await (await lab.record()).elements("latest", "names");
  expect(await lineageAround((await browser(lab.home)).ask(), id, "back")).toMatchObject([
    { node: { label: "b" } },
    { node: { kind: "inputs", files: [{ path: lab.path("b.fq") }] }, goesOn: false },
  ]);
});
