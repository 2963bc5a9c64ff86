import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { type Context, FileGroup, FileGroupTemplate, type Provenance } from "rastro";
import { beforeAll, expect, test } from "vitest";
import { whyText } from "../../runtime/cli/questions/why-text.ts";
import { contentIdOfBytes } from "../../runtime/versions/content-id.ts";
import { countWords, lab, REVERSE } from "./lab.test-support.ts";

const here = lab({ "text.txt": "a b a\nc a\nd\n", "x/in.txt": "1\n2\n", "y/in.txt": "3\n4\n", "other.txt": "unseen" });
const idOf = (text: string) => contentIdOfBytes(Buffer.from(text));
let ask: Provenance;
let first: string;
let second: string;

function sorted(ctx: Context) {
  const groups = ["x", "y"].map((name) => FileGroupTemplate.ofDirectory(here.path(name)));
  return ctx.fileGroup(groups).setName("inputs").runCommand(REVERSE).setName("sorted");
}

beforeAll(async () => {
  first = await here.run(
    async (ctx) => {
      await sorted(ctx).runCommand(["cp", "out.txt", "copy.txt"]).setName("carried").saveFilesAt(here.path("out"));
      const counts = countWords(ctx, here.path("text.txt"));
      await counts
        .filter(([word]) => word === "a")
        .setName("common")
        .saveAsCsv(here.path("common.csv"));
      const numbers = ctx.parallelize([1, 2, 3, 4], 2).setName("numbers");
      await numbers.map((n) => n * 100).saveAsTextFile(here.path("parts"));
      await numbers
        .map((n) => FileGroup.of({ "n.txt": `number ${n}` }))
        .setName("notes")
        .map((group) => group)
        .count();
      await numbers.filter(() => false).saveAsTextFile(here.path("empty.txt"));
    },
    { params: { site: "north" } },
  );
  second = await here.run((ctx) => sorted(ctx).count(), { resume: true });
  ask = await here.ask();
});

test("a renamed file leads to the step that made it, in each run, the newest first", async () => {
  copyFileSync(here.path("out/y/copy.txt"), here.path("mailed (1).dat"));
  const matches = (await ask.why(here.path("mailed (1).dat"))).matches.filter(({ kind }) => kind === "made");
  const made = { kind: "made", step: "sorted", path: "out.txt", command: REVERSE, gitPath: "sorted/y/out.txt" };
  expect(matches).toMatchObject([
    { ...made, runId: second, reusedFrom: first },
    { ...made, runId: first, params: { site: "north" }, element: `${first}:2:1:0` },
    { runId: first, step: "carried", path: "copy.txt" },
  ]);
  const { program, sources, reusedFrom } = matches[1];
  expect(reusedFrom).toBeUndefined();
  expect(program?.contentId).toBe(contentIdOfBytes(readFileSync(program?.path ?? "")));
  expect(sources.map(({ source }) => source?.path)).toEqual([here.path("y/in.txt")]);
});

test("a saved file's sources are those of the elements in it", async () => {
  const [csv] = (await ask.why(here.path("common.csv"))).matches;
  expect(csv).toMatchObject({ kind: "saved", step: "common", element: null, command: null });
  expect(csv.sources.map(({ source }) => source?.line)).toEqual([1, 2]);
  const [part] = (await ask.why(here.path("parts/part-00001"))).matches;
  expect(part.sources.map(({ value }) => value)).toEqual([3, 4]);
  const [cut] = (await ask.why(here.path("parts/part-00001"), { limit: 1 })).matches;
  expect([cut.sources.length, cut.totalSources]).toEqual([1, 2]);
  expect((await ask.why(here.path("empty.txt"))).matches).toMatchObject([{ kind: "saved", sources: [] }]);
});

test("a file that a function made leads to that function's step alone", async () => {
  expect((await ask.whyContent(idOf("number 3"))).matches).toMatchObject([
    { kind: "made", step: "notes", sources: [{ value: 3 }] },
  ]);
});

test("inputs are known as inputs", async () => {
  expect((await ask.why(here.path("text.txt"))).matches).toMatchObject([
    { kind: "input", step: "lines", runId: first },
  ]);
  const { matches, total } = await ask.whyContent(idOf("1\n2\n"), { matches: 1 });
  expect(matches).toMatchObject([{ kind: "input", step: "inputs", runId: second, path: here.path("x/in.txt") }]);
  expect(total).toBe(2);
});

test("a file with one changed byte has no match, and what is no file is refused", async () => {
  writeFileSync(here.path("edited.txt"), "4\n2\n");
  expect((await ask.why(here.path("edited.txt"))).matches).toEqual([]);
  await expect(ask.why(here.path("gone.txt"))).rejects.toThrow(/There is no file .*gone.txt/);
  await expect(ask.why(here.path("x"))).rejects.toThrow(/not a regular file/);
  await expect(ask.whyContent("../x")).rejects.toThrow(/not a content id/);
});

test("a group inside an object is made by the step that made it, wherever it is unwrapped", async () => {
  const { run, ask } = lab();
  await run((ctx) =>
    ctx
      .parallelize([1, 2], 1)
      .map(async (id) => {
        const [tumour, normal] = await Promise.all(["t", "n"].map((kind) => FileGroup.of({ "x.bam": kind + id })));
        return { id, tumour, more: new Map([["normal", [normal]]]) };
      })
      .setName("pairs")
      .map((pair) => ({ ...pair }))
      .repartition(2)
      .flatMap(({ tumour, more }) => [tumour, ...more.get("normal")])
      .count(),
  );
  const record = await ask();
  for (const text of ["t2", "n2"]) {
    expect((await record.whyContent(idOf(text))).matches).toMatchObject([
      { step: "pairs", path: "x.bam", sources: [{ value: 2 }] },
    ]);
  }
});

test("a copy is made by the program that copied, and equal inputs keep their own originals", async () => {
  const { run, ask, path } = lab({ "in/a.txt": "a", "in/b.txt": "b", "in/in/z": "same", "in/z": "same" });
  const choose = (name: string) => (ctx: Context) =>
    ctx
      .fileGroup(FileGroupTemplate.ofDirectory(path("in"), { recursive: true }))
      .runCommand(["cp", name, "best.txt"])
      .setName("choose")
      .count();
  const [before, after] = [await run(choose("a.txt")), await run(choose("b.txt"))];
  const record = await ask();
  const made = (await record.whyContent(idOf("b"))).matches.filter(({ kind }) => kind === "made");
  expect(made).toMatchObject([{ runId: after, step: "choose", path: "best.txt" }]);
  expect((await record.diff(before, after)).steps[1].files.sample).toMatchObject([
    { change: "changed", path: "in/best.txt" },
  ]);
  const { matches } = await record.whyContent(idOf("same"), { matches: 2 });
  expect(matches.map((match) => [match.gitPath.split("/in/").slice(1).join("/in/"), match.path])).toEqual([
    ["in/z", path("in/in/z")],
    ["z", path("in/z")],
  ]);
});

test("an empty file is known only by the path where it was saved", async () => {
  writeFileSync(here.path("unrelated.txt"), "");
  const why = await ask.why(here.path("unrelated.txt"));
  expect(why).toMatchObject({ empty: true, matches: [], total: 0 });
  expect(whyText("unrelated.txt", why)).toContain("an empty file cannot be told by its bytes");
});

test("a long source does not crowd a short one out of the answer", async () => {
  const { run, ask, path } = lab();
  await run((ctx) =>
    ctx
      .parallelize([1, 2, 3, 4, 5])
      .cartesian(ctx.parallelize(["ref"]))
      .saveAsCsv(path("all.csv")),
  );
  const [{ sources }] = (await (await ask()).why(path("all.csv"), { limit: 3 })).matches;
  expect(sources.map(({ value }) => value)).toEqual([1, 2, "ref"]);
});
