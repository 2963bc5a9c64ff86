import { createHash, randomBytes } from "node:crypto";
import { existsSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { lfsFile } from "./blobs.ts";
import { meter, onByteProgress } from "./byte-progress.ts";
import { contentIdOfBytes } from "./content-id.ts";
import { scratchOf } from "./layout.ts";
import { loosePath } from "./read-object.ts";
import { expectValid, needs, newRepository, scratchFolder } from "./stock-git.test-support.ts";
import { storeFile } from "./store-file.ts";

async function stored(bytes, options = {}) {
  const [repository, path] = [await newRepository(), join(scratchFolder(), "f")];
  writeFileSync(path, bytes);
  const { ino } = statSync(path);
  const storing = storeFile(repository, path, { stamps: undefined, move: false, name: "f", ...options });
  return { repository, path, ino, storing };
}

test("a file that is hashed on two threads becomes the LFS object itself", async () => {
  vi.stubEnv("RASTRO_LFS_THRESHOLD", "1000");
  onTestFinished(() => vi.unstubAllEnvs());
  const bytes = randomBytes((32 << 20) + 5);
  const { repository, path, ino, storing } = await stored(bytes, { move: true });
  expect(await storing).toEqual({ contentId: contentIdOfBytes(bytes), size: bytes.length });
  const object = lfsFile(repository, contentIdOfBytes(bytes));
  expect(object.slice(-64)).toBe(createHash("sha256").update(bytes).digest("hex"));
  expect([statSync(object).ino, existsSync(path)]).toEqual([ino, false]);
});

test("text is compressed and noise is not, and git reads both", async (context) => {
  needs(context);
  const noise = randomBytes(2_500_000);
  for (const [bytes, shrinks] of [
    [noise, false],
    [Buffer.from(noise.toString("hex")), true],
  ]) {
    const { repository, storing } = await stored(bytes);
    const { size } = statSync(loosePath(repository, (await storing).contentId));
    expect(size < 0.7 * bytes.length).toBe(shrinks);
    expectValid(repository);
  }
});

test("a cancel leaves no draft", async () => {
  const { repository, storing } = await stored(randomBytes(2_500_000), {
    signal: AbortSignal.abort(new Error("stop")),
  });
  await expect(storing).rejects.toThrow("stop");
  expect(readdirSync(scratchOf(repository))).toEqual([]);
});

test("only work that lasts tells how many bytes are done", async () => {
  const heard = [];
  onTestFinished(onByteProgress((progress) => heard.push(progress)));
  const now = vi.spyOn(performance, "now").mockReturnValue(0);
  const [brief, long] = [meter("hashing", "brief", 10), meter("copying", "long", 10)];
  brief.advance(10);
  brief.end();
  now.mockReturnValue(1000);
  long.advance(4);
  long.end();
  now.mockRestore();
  await vi.waitUntil(() => heard.at(-1)?.ended);
  expect(heard).toMatchObject([{ verb: "copying", name: "long", done: 4, size: 10, ended: false }, { ended: true }]);
});
