import { expect, test } from "vitest";
import { laboratory } from "../../context/context.test-support.ts";
import { FileGroupTemplate } from "../../index.ts";
import { browser } from "./browsing.test-support.ts";
import { fileChanges, textDiff } from "./file-changes.ts";
import { filePreview } from "./file-preview.ts";
import { fileAt, fileHistory, stepFolders, treeView } from "./file-tree.ts";
import { taskPage, timeline } from "./tasks.ts";

test("a file is followed through steps and runs, and the tree is shown as it stood at a step", async () => {
  const lab = laboratory({ "a/notes.txt": "one\n", "b/notes.txt": "other\n" });
  const run = (line: string) =>
    lab.run(async (ctx) => {
      const inputs = ctx
        .fileGroup(["a", "b"].map((name) => FileGroupTemplate.ofDirectory(lab.path(name))))
        .setName("in");
      await inputs.count();
      await inputs
        .runCommand(["sh", "-c", `echo ${line} >> notes.txt`])
        .setName("edit/1")
        .count();
      return ctx.runId;
    });
  const [first, second] = [await run("two"), await run("three")];
  const { readers } = (await browser(lab.home)).ask();
  expect((await stepFolders(readers, first)).map(({ folder }) => folder)).toEqual(["in", "edit%2F1"]);
  const top = async (at?: string) =>
    (await treeView(readers, { run: first, at, path: "", offset: 0, limit: 9 })).entries.map(({ name }) => name);
  expect([await top("in"), await top()]).toEqual([["in"], ["edit%2F1", "in"]]);

  const path = "edit%2F1/a/notes.txt";
  const history = await fileHistory(readers, { run: first, path });
  expect(history.steps.map((version) => [version.path, version.size])).toEqual([
    ["in/a/notes.txt", 4],
    [path, 8],
  ]);
  expect(history.runs.map(({ runId, size }) => [runId, size])).toEqual([
    [second, 10],
    [first, 8],
  ]);
  const { changes } = await fileChanges(readers, { run: first, path: "in" }, { run: first, path: "edit%2F1" });
  expect(changes.map((change) => `${change.kind} ${change.path}`)).toEqual([
    "changed a/notes.txt",
    "changed b/notes.txt",
  ]);
  expect(await textDiff(readers, { run: first, path }, { run: second, path })).toMatchObject({
    hunks: [{ lines: [" one", "-two", "+three"] }],
    cut: false,
  });

  const { tasks } = await taskPage(readers, { run: first, step: "edit/1", offset: 0, limit: 9 });
  expect(tasks.map(({ group, command }) => [group, command?.[2]]).sort()).toEqual([
    ["a", "echo two >> notes.txt"],
    ["b", "echo two >> notes.txt"],
  ]);
  expect(Object.keys((await timeline(readers, first)).programMs)).toEqual(["2"]);
});

test("a preview tells a file's kind by its content, and cuts a long one at a line end", async () => {
  const files = {
    ORTHO1: ">s1 a protein\nMKV-L\n",
    best: "((a:1,b:2):1,c:3);\n",
    "t.csv": "a,b\n",
    "quote.md": "> Said he.\n\n1 + 1\n",
    raw: "a\0b",
    long: "é line\n".repeat(200_000),
  };
  const lab = laboratory(Object.fromEntries(Object.entries(files).map(([name, text]) => [`all/${name}`, text])));
  await lab.run((ctx) =>
    ctx
      .fileGroup(FileGroupTemplate.ofDirectory(lab.path("all")))
      .setName("in")
      .count(),
  );
  const { readers } = (await browser(lab.home)).ask();
  const previews = await Promise.all(
    Object.keys(files).map(async (name) =>
      filePreview(readers.repository, await fileAt(readers, { run: "latest", path: `in/all/${name}` })),
    ),
  );
  expect(previews.map(({ kind }) => kind)).toEqual(["fasta", "newick", "csv", "text", "binary", "text"]);
  expect(previews[5]).toEqual({ kind: "text", cut: true, text: "é line\n".repeat(32_768) });
});
