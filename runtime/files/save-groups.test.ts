import { readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../versions/stock-git.test-support.ts";
import { FileGroup, groupFrom } from "./file-group.ts";
import { saveGroups } from "./save-groups.ts";

const { signal } = new AbortController();
const named = (name, text = name) => FileGroup.of({ "sub/f": text }, { name });
const saved = (dir) =>
  Object.fromEntries(readdirSync(dir).map((name) => [name, `${readFileSync(join(dir, name, "sub/f"))}`]));

test("equal and unsafe names are kept apart inside the folder, and saving again adds nothing", async () => {
  const dir = join(scratchFolder(), "out");
  const groups = await Promise.all([
    named("r", "1"),
    named("r", "2"),
    named("r", "1"),
    named("R"),
    named("../x"),
    named(".."),
  ]);
  const expected = { r: "1", "r@2": "2", "r@3": "1", "R@4": "R", "..%2Fx": "../x", "_..": ".." };
  await saveGroups(groups, dir, signal);
  expect(saved(dir)).toEqual(expected);
  await saveGroups(groups, dir, signal);
  expect(saved(dir)).toEqual(expected);
});

test("an edited folder, a file and a link are never written over or through", async () => {
  const [dir, elsewhere] = [scratchFolder(), scratchFolder()];
  await saveGroups([await named("g")], dir, signal);
  writeFileSync(join(dir, "g/sub/f"), "G");
  writeFileSync(join(dir, "g@2"), "mine");
  symlinkSync(elsewhere, join(dir, "g@3"));
  await saveGroups([await named("g")], dir, signal);
  expect(["g/sub/f", "g@2", "g@4/sub/f"].map((path) => `${readFileSync(join(dir, path))}`)).toEqual(["G", "mine", "g"]);
  expect(readdirSync(elsewhere)).toEqual([]);
});

test("a cancel in the middle of a file leaves only whole groups", async () => {
  const [dir, controller] = [scratchFolder(), new AbortController()];
  async function* chunks() {
    yield Buffer.alloc(1 << 20);
    controller.abort(new Error("cancelled"));
    yield Buffer.alloc(1 << 20);
  }
  const entries = [{ path: "f", size: 2 << 20, mode: 0o644, contentId: "1".repeat(40) }];
  const groups = [await named("whole"), groupFrom({ name: "half", extraInfo: {}, entries }, { chunks })];
  await expect(saveGroups(groups, dir, controller.signal)).rejects.toThrow("cancelled");
  expect(saved(dir)).toEqual({ whole: "whole" });
});
