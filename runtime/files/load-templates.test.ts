import { mkdirSync, readdirSync, rmSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test, vi } from "vitest";
import { sealRun } from "../versions/git-blobs.ts";
import { looseIds } from "../versions/pack.ts";
import { loosePath } from "../versions/read-object.ts";
import { newRepository, scratchFolder, stored } from "../versions/stock-git.test-support.ts";
import { Contents } from "./contents.ts";
import { describeGroup, FileGroup, groupFrom } from "./file-group.ts";
import { loadTemplates } from "./load-templates.ts";
import { FileGroupTemplate } from "./template.ts";

function folderWith(...paths) {
  const folder = join(scratchFolder(), "monday");
  for (const path of paths) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), path);
  }
  return folder;
}

const load = (...templates) => loadTemplates(templates, new Contents({ workspace: scratchFolder() }));

test("each form of template gives its name and paths", async () => {
  const dir = folderWith("a.1.txt", "b.csv", "sub/c.txt", ".git/config");
  symlinkSync(dir, join(dir, "sub/loop"));
  const { groups, inputs } = await load(
    FileGroupTemplate.ofFile(join(dir, "a.1.txt"), { extraInfo: { n: 1 } }),
    FileGroupTemplate.ofFile(join(dir, "b.csv"), { keepBaseDir: true }),
    FileGroupTemplate.ofFiles(dir, ["sub/c.txt", "b.csv"]),
    FileGroupTemplate.ofDirectory(dir).setName("top"),
    FileGroupTemplate.ofDirectory(dir, { recursive: true, filter: (path) => !path.endsWith(".csv") }),
    new FileGroupTemplate(dir, ["b.csv", relative(".", join(dir, "sub/c.txt"))]),
  );
  expect(groups.map(({ name, files }) => [name, ...files.map(({ path }) => path)])).toEqual([
    ["a.1", "a.1.txt"],
    ["b", join(dir, "b.csv").slice(1)],
    ["monday", "b.csv", "sub/c.txt"],
    ["top", "a.1.txt", "b.csv"],
    ["monday", "a.1.txt", "sub/c.txt"],
    ["monday", "b.csv", "sub/c.txt"],
  ]);
  expect(groups[0].extraInfo).toEqual({ n: 1 });
  expect(inputs[2].map(({ path }) => path)).toEqual([join(dir, "b.csv"), join(dir, "sub/c.txt")]);
});

test("a wrong input is an error that names its path", async () => {
  const dir = folderWith("sub/a");
  expect(() => new FileGroupTemplate(dir, [`${dir}2/a`])).toThrow(`${dir}2/a is outside the baseDir`);
  expect(() => FileGroupTemplate.ofFiles(dir, ["../a"])).toThrow("is outside the baseDir");
  expect(() => FileGroupTemplate.ofFile(undefined)).toThrow("needs a path");
  await expect(load(FileGroupTemplate.ofFile(join(dir, "no")))).rejects.toThrow(`${dir}/no does not exist`);
  await expect(load(FileGroupTemplate.ofFile(dir))).rejects.toThrow(`${dir} is a folder`);
  await expect(load(FileGroupTemplate.ofDirectory(join(dir, "sub/a")))).rejects.toThrow(`${dir}/sub/a is a file`);
  await expect(load(FileGroupTemplate.ofDirectory(dir))).rejects.toThrow(`${dir} holds no files`);
  await expect(load("a.txt")).rejects.toThrow("takes templates");
});

test("a file in many groups is read once, and later edits do not reach other threads", async () => {
  const [dir, workspace] = [folderWith("reference"), scratchFolder()];
  const contents = new Contents({ workspace });
  const importFile = vi.spyOn(contents, "importFile");
  const { groups } = await loadTemplates(Array(100).fill(FileGroupTemplate.ofDirectory(dir)), contents);
  writeFileSync(join(dir, "reference"), "edited");
  expect(importFile).toHaveBeenCalledTimes(1);
  expect(await groupFrom(describeGroup(groups[99]), new Contents({ workspace })).files[0].text()).toBe("reference");
});

test("an input that the repository has is not copied again, unless that copy is damaged", async () => {
  const [dir, workspace, repository] = [folderWith("sound", "damaged"), scratchFolder(), await newRepository()];
  const [, { contentId }] = await stored(repository, { a: "sound", b: "damaged" });
  writeFileSync(loosePath(repository, contentId), "");
  const setting = { workspace, repository };
  const [group] = (await loadTemplates([FileGroupTemplate.ofDirectory(dir)], new Contents(setting))).groups;
  rmSync(dir, { recursive: true });
  expect(readdirSync(join(workspace, "contents"))).toEqual([contentId]);
  const { files } = groupFrom(describeGroup(group), new Contents(setting));
  expect(await Promise.all(files.map((file) => file.text()))).toEqual(["damaged", "sound"]);
});

test("a store: false file is never copied, and a change of the same size and time is noticed", async () => {
  const [path, workspace, repository] = [join(folderWith("big"), "big"), scratchFolder(), await newRepository()];
  utimesSync(path, 1000, 1000);
  const contents = new Contents({ workspace, repository });
  const [group] = (await loadTemplates([FileGroupTemplate.ofFile(path, { store: false })], contents)).groups;
  const [entry] = describeGroup(group).entries;
  await contents.persist([entry]);
  expect([...readdirSync(join(workspace, "contents")), ...looseIds(repository)]).toEqual([]);
  expect(await group.file("big").text()).toBe("big");
  writeFileSync(path, "BIG");
  utimesSync(path, 1000, 1000);
  expect(await contents.isPersisted(entry)).toBe(false);
  await expect(contents.copyTo(entry, join(workspace, "copy"))).rejects.toThrow(`${path} has changed`);
  rmSync(path);
  await expect(group.file("big").text()).rejects.toThrow(`${path} is gone`);
});

test("a merge of two inputs of one name fails with both original paths, on any thread", async () => {
  const [dir, workspace] = [folderWith("monday/reads.txt", "tuesday/reads.txt"), scratchFolder()];
  const templates = ["monday", "tuesday"].map((day) => FileGroupTemplate.ofFile(join(dir, day, "reads.txt")));
  const { groups } = await loadTemplates(templates, new Contents({ workspace }));
  const there = groups.map((group) => groupFrom(describeGroup(group), new Contents({ workspace })));
  await expect(FileGroup.merge(there)).rejects.toThrow(/monday\/reads.txt.*tuesday\/reads.txt/);
});

test.each([198, 250])(
  "%i small inputs are all readable, and go straight into the repository only when they are many",
  async (count) => {
    const names = Array.from({ length: count }, (_, n) => `${n}.txt`);
    const dir = folderWith(...names);
    writeFileSync(join(dir, "twin.txt"), "0.txt");
    const [repository, workspace] = [await newRepository(), scratchFolder()];
    const { groups } = await loadTemplates(
      [FileGroupTemplate.ofDirectory(dir)],
      new Contents({ workspace, repository, runId: "r1" }),
    );
    const elsewhere = groupFrom(describeGroup(groups[0]), new Contents({ workspace, repository }));
    expect(await Promise.all([...names, "twin.txt"].map((name) => elsewhere.file(name).text()))).toEqual([
      ...names,
      "0.txt",
    ]);
    await sealRun(repository, "r1");
    expect([readdirSync(join(repository, "objects/pack")).length, looseIds(repository)]).toEqual([
      count > 200 ? 2 : 0,
      [],
    ]);
  },
);
