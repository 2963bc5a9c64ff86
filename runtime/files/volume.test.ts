import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { expect, test } from "vitest";
import { laboratory } from "../context/context.test-support.ts";
import { FileGroup, FileGroupTemplate } from "../index.ts";
import { describeGroup, groupFrom, sourceOfBytes } from "./file-group.ts";

const textsOf = async (group) =>
  Object.fromEntries(await Promise.all(group.files.map(async (file) => [file.path, await file.text()])));

test("a group's file system is a private copy, with relative paths and no clock in it", async () => {
  const group = await FileGroup.of({ "a.txt": "a", "deep/b.txt": "b" });
  const fs = await group.fs();
  expect([fs.readdirSync("/"), await fs.promises.readFile("deep/b.txt", "utf8")]).toEqual([["a.txt", "deep"], "b"]);
  expect(fs.statSync("a.txt").mtimeMs).toBe(0);
  fs.writeFileSync("/a.txt", "changed");
  expect([await group.file("a.txt").text(), (await group.fs()).readFileSync("a.txt", "utf8")]).toEqual(["a", "a"]);
});

test("a built group holds what was left: new, changed, linked, streamed and renamed files, and empty folders", async () => {
  const from = await FileGroup.of({ same: "1", edited: "2", gone: "3", old: "4" }, { name: "g", extraInfo: { n: 1 } });
  const built = await FileGroup.build(
    async (fs) => {
      fs.appendFileSync("edited", "!");
      fs.unlinkSync("gone");
      fs.renameSync("old", "new");
      fs.symlinkSync("same", "link");
      fs.mkdirSync("empty/inner", { recursive: true });
      fs.writeFileSync("tool", "#!/bin/sh\n", { mode: 0o777 });
      await pipeline(Readable.from(["x", "y"]), fs.createWriteStream("piped"));
      fs.createWriteStream("ended").end("z");
    },
    { from },
  );
  const texts = { edited: "2!", ended: "z", link: "1", new: "4", piped: "xy", same: "1", tool: "#!/bin/sh\n" };
  expect(await textsOf(built)).toEqual(texts);
  const { entries, ...rest } = describeGroup(built);
  expect(rest).toEqual({ name: "g", extraInfo: { n: 1 }, folders: ["empty/inner"] });
  expect(entries.map(({ mode }) => mode)).toEqual([0o644, 0o644, 0o644, 0o644, 0o644, 0o644, 0o755]);
  expect((await FileGroup.build((fs) => fs.writeFileSync("report.txt", ""))).name).toBe("report");
});

test("what a group cannot hold, or memory, is refused with the cause", async () => {
  const large = { path: "reads.fq", size: 2 ** 30, mode: 0o644, contentId: "0".repeat(40) };
  const group = groupFrom({ name: "g", extraInfo: {}, entries: [large] }, sourceOfBytes(Buffer.alloc(0)));
  await expect(group.fs()).rejects.toThrow(".stream()");
  await expect(FileGroup.build((fs) => fs.symlinkSync("/etc/hosts", "out"))).rejects.toThrow("leads to no file");
  await expect(FileGroup.build((fs) => fs.mkdirSync(".git"))).rejects.toThrow("git keeps");
  await expect(FileGroup.build((fs) => fs.createWriteStream("a").write("half"))).rejects.toThrow("still writing a");
  await expect(FileGroup.build(() => {}, { from: [group] })).rejects.toThrow("one file group");
  await expect(FileGroup.build(() => {}, { form: group })).rejects.toThrow("form");
});

test("a step is the maker of just the files that it built, and is resumed and replayed", async () => {
  const lab = laboratory({ "g/in.txt": "quiet\n", "g/kept.txt": "kept\n", "asked/loud": "QUIET\n" });
  const script = (ctx) =>
    ctx
      .fileGroup(FileGroupTemplate.ofDirectory(lab.path("g")))
      .map((from) =>
        FileGroup.build((fs) => fs.writeFileSync("loud.txt", String(fs.readFileSync("in.txt")).toUpperCase()), {
          from,
        }),
      )
      .setName("shout")
      .runCommand(["cat", "loud.txt", "kept.txt"], { stdout: "both.txt" })
      .setName("join")
      .map(async (group) => (await group.fs()).readFileSync("/both.txt", "utf8"))
      .setName("read")
      .collect();
  expect(await lab.run(script)).toEqual(["QUIET\nkept\n"]);
  const record = await lab.record();
  expect((await record.why(lab.path("asked/loud"))).matches).toMatchObject([{ kind: "made", step: "shout" }]);
  expect((await record.why(lab.path("g/kept.txt"))).matches).toMatchObject([{ kind: "input" }]);
  const [element] = await record.elements("latest", "read");
  expect(await record.replay(element.id)).toMatchObject({ reproduced: true });
  await lab.run(script, { resume: true });
  expect(await lab.steps()).toMatchObject({ join: { reused: 1 }, read: { reused: 1 } });
  lab.write("g/in.txt", "other\n");
  expect(await lab.run(script, { resume: true })).toEqual(["OTHER\nkept\n"]);
  expect(lab.notices).toEqual([]);
});
