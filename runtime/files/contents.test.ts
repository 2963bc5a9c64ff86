import { randomBytes } from "node:crypto";
import {
  existsSync,
  linkSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { expect, test } from "vitest";
import { loosePath } from "../versions/read-object.ts";
import { expectValid, git, needs, newRepository, scratchFolder } from "../versions/stock-git.test-support.ts";
import { Contents } from "./contents.ts";
import { describeGroup, FileGroup, groupFrom } from "./file-group.ts";

const SIZES = [0, 2000, 1_500_000];

async function imported(contents, bytes, move = false) {
  const path = join(scratchFolder(), "f");
  writeFileSync(path, bytes);
  const entry = { path: "f", mode: 0o750, ...(await contents.importFile(path, { move })) };
  return { path, entry, group: groupFrom({ name: "g", extraInfo: {}, entries: [entry] }, contents) };
}

test.for(SIZES)(
  "%i bytes pass from thread to thread, and to a later reader of the repository",
  async (size, context) => {
    needs(context);
    const [workspace, repository, bytes] = [scratchFolder(), await newRepository(), randomBytes(size)];
    const [first, second] = [new Contents({ workspace, repository }), new Contents({ workspace, repository })];
    const { path, entry, group } = await imported(first, bytes);
    expect(entry.contentId).toBe(git(repository, "hash-object", path).trim());
    writeFileSync(path, "edited afterwards");
    await first.keep([group]);
    expect(await second.isPersisted(entry)).toBe(size > 1_000_000);
    await second.persist([entry]);
    rmSync(workspace, { recursive: true });
    const later = new Contents({ repository });
    expect(await later.isPersisted(entry)).toBe(true);
    expect((await buffer(later.chunks(entry))).equals(bytes)).toBe(true);
    expectValid(repository);

    truncateSync(loosePath(repository, entry.contentId), size / 2 + 5);
    expect(await new Contents({ repository }).isPersisted(entry)).toBe(false);
    await expect(later.copyTo(entry, join(scratchFolder(), "copy"))).rejects.toThrow(entry.contentId);
  },
);

test.for(SIZES)("a copy of %i bytes is private and has the entry's mode", async (size) => {
  const [contents, bytes] = [new Contents({ workspace: scratchFolder() }), randomBytes(size)];
  const { entry, group } = await imported(contents, bytes, true);
  const copy = join(scratchFolder(), "deep/copy");
  await contents.copyTo(entry, copy);
  expect(readFileSync(copy).equals(bytes)).toBe(true);
  expect(statSync(copy).mode & 0o777).toBe(0o750);
  writeFileSync(copy, "edited");
  expect((await group.file("f").bytes()).equals(bytes)).toBe(true);
});

test("a file with a second name is copied, even when it may be moved", async () => {
  const [folder, bytes] = [scratchFolder(), randomBytes(1_500_000)];
  const contents = new Contents({ workspace: folder });
  writeFileSync(join(folder, "original"), bytes);
  linkSync(join(folder, "original"), join(folder, "link"));
  const content = await contents.importFile(join(folder, "link"), { move: true });
  writeFileSync(join(folder, "original"), "edited");
  expect((await buffer(contents.chunks({ path: "f", mode: 0o644, ...content }))).equals(bytes)).toBe(true);
});

test("past the memory budget the oldest files move to disk", async () => {
  const workspace = scratchFolder();
  const contents = new Contents({ workspace, memoryBytes: 5000 });
  const add = (letter) => imported(contents, letter.repeat(2000));
  const [a] = [await add("a"), await add("b")];
  expect(existsSync(join(workspace, "contents"))).toBe(false);
  await add("c");
  expect(readdirSync(join(workspace, "contents"))).toEqual([a.entry.contentId]);
  expect(await a.group.file("f").text()).toBe("a".repeat(2000));
});

test("a group made in memory is readable elsewhere once it is kept", async () => {
  const workspace = scratchFolder();
  const made = await FileGroup.of({ small: "text", large: "x".repeat(1_500_000) });
  await new Contents({ workspace }).keep([made]);
  const there = groupFrom(describeGroup(made), new Contents({ workspace }));
  expect(await there.file("small").text()).toBe("text");
  expect(await there.file("large").text()).toBe("x".repeat(1_500_000));
});

test("detached groups outlive the workspace within the limit, and past it say what to do", async () => {
  const workspace = scratchFolder();
  const contents = new Contents({ workspace, memoryBytes: 0, detachedBytes: 10 });
  const [fits, tooLarge] = [await imported(contents, "fits"), await imported(contents, "does not fit")];
  await contents.detach([fits.group, tooLarge.group]);
  rmSync(workspace, { recursive: true });
  expect(await fits.group.file("f").text()).toBe("fits");
  await expect(tooLarge.group.file("f").text()).rejects.toThrow(/"f".*are gone.*persistFileGroupInGit/);
});
