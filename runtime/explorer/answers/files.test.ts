import { rmSync } from "node:fs";
import { expect, test } from "vitest";
import { laboratory } from "../../context/context.test-support.ts";
import { FileGroup, FileGroupTemplate } from "../../index.ts";
import { locateHome } from "../../provenance/home.ts";
import { browser } from "./browsing.test-support.ts";
import { fileChanges, textDiff } from "./file-changes.ts";
import { fileHistory, stepFolders, treeView } from "./file-tree.ts";
import { savedFiles } from "./saved-files.ts";
import { taskPage, taskView } from "./tasks.ts";
import { timeline } from "./timeline.ts";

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
  const browsing = (await browser(lab.home)).ask();
  const { readers } = browsing;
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
  expect(await textDiff(browsing, { run: first, path }, { run: second, path })).toMatchObject({
    hunks: [{ lines: [" one", "-two", "+three"] }],
    cut: false,
  });

  const { tasks } = await taskPage(readers, { run: first, step: "edit/1", offset: 0, limit: 9 });
  expect(tasks.map(({ group, command }) => [group, command?.[2]]).sort()).toEqual([
    ["a", "echo two >> notes.txt"],
    ["b", "echo two >> notes.txt"],
  ]);
  expect(Object.keys((await timeline(browsing, first)).programMs)).toEqual(["2"]);
});

test("a task's command is shown as its script was written", async () => {
  const lab = laboratory({ "a.txt": "a" });
  const script = "paste <(cat a.txt) a.txt > b.txt";
  await lab.run((ctx) =>
    ctx
      .fileGroup(FileGroupTemplate.ofFile(lab.path("a.txt")))
      .runShell(script)
      .count(),
  );
  const { readers } = (await browser(lab.home)).ask();
  const [line] = (await taskPage(readers, { run: "latest", step: "2", offset: 0, limit: 1 })).tasks;
  const { task } = await taskView(readers, { run: "latest", step: "2", id: line.id });
  expect([line.command?.at(-1), task.program?.command.at(-1)]).toEqual([script, script]);
});

test("changes are never called the same where they are unknown", async () => {
  const lab = laboratory({ "a.txt": "a" });
  const run = (versionControl: boolean) =>
    lab.run(
      (ctx) =>
        ctx
          .fileGroup(FileGroupTemplate.ofFile(lab.path("a.txt")))
          .count()
          .then(() => ctx.runId),
      { versionControl },
    );
  const [kept, bare] = [await run(true), await run(false)];
  const { readers } = (await browser(lab.home)).ask();
  const changes = (a: string, b: string, path = "") => fileChanges(readers, { run: a, path }, { run: b, path });
  expect(await changes(kept, kept)).toEqual({ changes: [], total: 0 });
  expect((await changes(bare, bare)).unknown).toContain("version control off");
  expect(await changes(bare, kept)).toMatchObject({ total: 0, unknown: expect.stringContaining(bare) });
  expect((await changes(kept, kept, "no/such")).unknown).toContain('nothing at "no/such"');
});

test("a published file is current until someone changes it, removes it or publishes another", async () => {
  const lab = laboratory();
  const publish = (text: string) =>
    lab.run(async (ctx) => {
      const files = { "a.txt": text, "b.txt": "b", "c.txt": "c", "d.txt": "d" };
      await ctx.parallelize([await FileGroup.of(files)]).publishAt(lab.path("results"), { flat: true });
      return ctx.runId;
    });
  const [first, second] = [await publish("old"), await publish("new")];
  lab.write("results/b.txt", "edited");
  rmSync(lab.path("results/c.txt"));
  const { readers } = (await browser(lab.home)).ask();
  const { files } = await savedFiles(readers, locateHome(lab), { run: first, offset: 0, limit: 9 });
  expect(files.map(({ onDisk }) => onDisk)).toEqual([
    { kind: "replaced", by: second },
    { kind: "changed" },
    { kind: "missing" },
    { kind: "current" },
  ]);
});
