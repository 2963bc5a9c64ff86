import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { contentIdOfBytes } from "./content-id.ts";

/** The module as a new process has it. */
function newProcess() {
  vi.resetModules();
  return import("./stamps.ts");
}

function setUp() {
  const dir = fs.mkdtempSync(join(tmpdir(), "stamps-"));
  onTestFinished(() => fs.rmSync(dir, { recursive: true }));
  const [path, bytes] = [join(dir, "reads"), randomBytes(50_000)];
  fs.writeFileSync(path, bytes);
  fs.utimesSync(path, 1000, 1000);
  return { dir, path, bytes, stamps: join(dir, "stamps") };
}

test("a file is read once for each question, also by a later process", async () => {
  const { path, stamps } = setUp();
  const read = vi.fn(async () => ({ lines: 3 }));
  const first = await newProcess();
  await Promise.all([first.askFile(path, stamps, "lines", read), first.askFile(path, stamps, "lines", read)]);
  expect(await (await newProcess()).askFile(path, stamps, "lines", read)).toEqual({ lines: 3 });
  expect(read).toHaveBeenCalledTimes(1);
  await first.askFile(path, stamps, "other lines", read);
  expect(read).toHaveBeenCalledTimes(2);
});

test("one changed byte is seen although the size and the mtime are the same", async () => {
  const { path, bytes, stamps } = setUp();
  const { contentOfFile } = await newProcess();
  for (let round = 0; round < 4; round++) {
    expect(await contentOfFile(path, stamps)).toEqual({ contentId: contentIdOfBytes(bytes), size: bytes.length });
    bytes[round] ^= 1;
    fs.writeFileSync(path, bytes, { flag: "r+" });
    fs.utimesSync(path, 1000, 1000);
  }
  expect((await (await newProcess()).contentOfFile(path, stamps)).contentId).toBe(contentIdOfBytes(bytes));
});

test("a link of our own keeps what is known, and never hides an earlier change", async () => {
  const { dir, path, stamps } = setUp();
  const { contentOfFile, keepingContent, notedContent } = await newProcess();
  const isCurrent = () => notedContent(fs.statSync(path, { bigint: true }), stamps)?.current;
  await contentOfFile(path, stamps);
  keepingContent(path, stamps, () => fs.linkSync(path, join(dir, "link")));
  expect(isCurrent()).toBe(true);
  fs.writeFileSync(path, "x", { flag: "r+" });
  keepingContent(path, stamps, () => fs.unlinkSync(join(dir, "link")));
  expect(isCurrent()).toBe(false);
});

test("a cache that is damaged or cannot be written changes no answer", async () => {
  const { path, bytes, stamps } = setUp();
  await (await newProcess()).contentOfFile(path, stamps);
  for (const name of fs.readdirSync(stamps)) fs.truncateSync(join(stamps, name), 20);
  for (const folder of [stamps, join(path, "below a file")]) {
    expect((await (await newProcess()).contentOfFile(path, folder)).contentId).toBe(contentIdOfBytes(bytes));
  }
});
