import { readdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { scratchFolder } from "../../versions/stock-git.test-support.ts";
import { withLock } from "./folder-lock.ts";

test("processes that wait for a lock hold it one at a time, though each is killed while it holds it", async () => {
  const folder = scratchFolder();
  const counter = join(folder, "count");
  writeFileSync(counter, "0");
  const script = `
    import { readFileSync, writeFileSync } from "node:fs";
    import { withLock } from ${JSON.stringify(join(import.meta.dirname, "folder-lock.ts"))};
    const [folder, counter] = process.argv.slice(1);
    for (let round = 1; ; round++) {
      await withLock(folder, undefined, async () => {
        const count = Number(readFileSync(counter, "utf8"));
        await new Promise((done) => setTimeout(done, 5));
        writeFileSync(counter, String(count + 1));
        if (round === 10) process.kill(process.pid, "SIGKILL");
      });
    }`;
  const args = ["--import", "tsx", "--input-type=module", "-e", script, folder, counter];
  await Promise.all([1, 2, 3, 4].map(() => execa(process.execPath, args, { reject: false })));
  expect(await withLock(folder, undefined, async () => readFileSync(counter, "utf8"))).toBe("40");
  expect(readdirSync(folder)).toEqual(["count"]);
});

test("the lock of another machine holds until it has been silent for a minute", async () => {
  const folder = scratchFolder();
  const lock = join(folder, ".rastro-publishing.lock-elsewhere-1-0");
  writeFileSync(lock, "");
  await expect(withLock(folder, AbortSignal.abort(), async () => "held")).rejects.toThrow("aborted");
  utimesSync(lock, 1, Date.now() / 1000 - 61);
  expect(await withLock(folder, AbortSignal.abort(), async () => "held")).toBe("held");
});
