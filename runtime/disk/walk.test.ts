import { mkdirSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../versions/stock-git.test-support.ts";
import { inRealFolder, realPath } from "./real-path.ts";
import { filesBelow } from "./walk.ts";

function tree(): string {
  const root = realpathSync(scratchFolder());
  mkdirSync(join(root, "a/b"), { recursive: true });
  writeFileSync(join(root, "a/b/file"), "");
  symlinkSync("a/b", join(root, "link"));
  symlinkSync(".", join(root, "loop"));
  symlinkSync("nowhere", join(root, "broken"));
  return root;
}

test("a walk follows links only when asked, and never in a circle", () => {
  const root = tree();
  const files = (options = {}) => filesBelow(root, options).map((path) => relative(root, path));
  expect(files().sort()).toEqual(["a/b/file", "broken", "link", "loop"]);
  expect(files({ followLinks: true }).sort()).toEqual(["a/b/file", "broken", "link/file"]);
  expect(files({ followLinks: true, enters: () => false })).toEqual(["broken"]);
  expect(filesBelow(join(root, "missing"))).toEqual([]);
});

test("a path that does not exist yet has its links resolved as far as it goes", () => {
  const root = tree();
  expect(realPath(`${root}/link/new/file`)).toBe(`${root}/a/b/new/file`);
  expect(realPath(`${root}/link/../new`)).toBe(`${root}/a/new`);
  expect(inRealFolder(`${root}/loop/link`)).toBe(`${root}/link`);
});
