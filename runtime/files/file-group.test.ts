import { text } from "node:stream/consumers";
import { inspect } from "node:util";
import { expect, test } from "vitest";
import { describeGroup, FileGroup } from "./file-group.ts";

test("a group gives its files as text, bytes and streams, and nothing can change it", async () => {
  const [bytes, extraInfo] = [Buffer.from("bytes"), { tags: ["a"] }];
  const group = await FileGroup.of({ "z/b.bin": bytes, "a.txt": "réplica" }, { name: "g", extraInfo });
  bytes.fill(0);
  extraInfo.tags.push("b");
  (await group.file("z/b.bin").bytes()).fill(0);
  expect(await text(group.file("z/b.bin").stream())).toBe("bytes");
  expect(await group.file("a.txt").text()).toBe("réplica");
  expect(() => group.extraInfo.tags.push("c")).toThrow(TypeError);
  expect(JSON.parse(JSON.stringify(group))).toMatchObject({
    name: "g",
    extraInfo: { tags: ["a"] },
    files: [
      { name: "a.txt", path: "a.txt", size: 8 },
      { name: "b.bin", path: "z/b.bin", size: 5 },
    ],
  });
  expect(inspect(group)).toContain("files: [ 'a.txt', 'z/b.bin' ]");
  expect(() => group.file("c")).toThrow('"g" has no file "c". It holds "a.txt", "z/b.bin".');
});

test("text that is not UTF-8 needs its encoding, unless a byte order mark gives it", async () => {
  const group = await FileGroup.of({ old: Buffer.from([0xe9, 0x80]), wide: Buffer.from("\ufeffé", "utf16le") });
  await expect(group.file("old").text()).rejects.toThrow("old, line 1: the text is not valid UTF-8. Name its encoding");
  await expect(group.file("old").text("klingon")).rejects.toThrow("not a known encoding");
  expect(await group.file("old").text("latin1")).toBe("é€");
  expect(await group.file("wide").text()).toBe("é");
});

test.for([
  "",
  "/a",
  "a/",
  "a//b",
  "../a",
  "a/./b",
  "a\0",
  ".git/x",
  "a/.GIT",
  "git~1",
  ".git. ",
  ".g\u200cit",
  "a\\.git",
])("the path %j is refused", async (path) => {
  await expect(FileGroup.of({ [path]: "" })).rejects.toThrow("cannot hold");
});

test("a path cannot be both a file and a folder", async () => {
  await expect(FileGroup.of({ a: "", "a-b": "", "a/b": "" })).rejects.toThrow("both a file and the folder");
  const groups = [await FileGroup.of({ a: "" }), await FileGroup.of({ "a/b": "" })];
  await expect(FileGroup.merge(groups)).rejects.toThrow("both a file and the folder");
});

test("a merge is the same in any order, at once or in pairs", async () => {
  const ref = await FileGroup.of({ ref: "r" });
  const [a, b, c] = await Promise.all(
    ["a", "b", "c"].map(async (name) =>
      FileGroup.merge([await FileGroup.of({ [name]: name }), ref], { name, extraInfo: { name, lab: 1 } }),
    ),
  );
  const merged = describeGroup(await FileGroup.merge([a, b, c]));
  expect(merged).toMatchObject({ name: "merged", entries: ["a", "b", "c", "ref"].map((path) => ({ path })) });
  expect(merged.extraInfo).toEqual({ lab: 1 });
  expect(describeGroup(await FileGroup.merge([c, a, b]))).toEqual(merged);
  expect(describeGroup(await FileGroup.merge([await FileGroup.merge([b, c]), a]))).toEqual(merged);
});

test("equal files that were made apart are refused, and one that was carried is kept once", async () => {
  const [one, two] = await Promise.all([1, 2].map(() => FileGroup.of({ "n.txt": "1" })));
  await expect(FileGroup.merge([one, two])).rejects.toThrow('each have a "n.txt"');
  const built = await FileGroup.build((fs) => fs.writeFileSync("/m.txt", ""), { from: one });
  expect((await FileGroup.merge([one, built])).files).toHaveLength(2);
});

test("two contents at one path are an error that names both groups", async () => {
  const groups = await Promise.all(["monday", "tuesday"].map((name) => FileGroup.of({ "reads.txt": name }, { name })));
  await expect(FileGroup.merge(groups)).rejects.toThrow(/"reads.txt".*"monday".*"tuesday"/);
});
