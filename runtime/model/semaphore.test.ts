import { setImmediate } from "node:timers/promises";
import { expect, test } from "vitest";
import { Semaphore } from "./semaphore.ts";

test("holders enter in the order in which they came, and a second release makes no more room", async () => {
  const semaphore = new Semaphore(1);
  const release = await semaphore.acquire();
  const entered: number[] = [];
  const [first] = [1, 2].map((number) => semaphore.acquire().finally(() => entered.push(number)));
  release();
  release();
  await setImmediate();
  expect(entered).toEqual([1]);
  (await first)();
  await setImmediate();
  expect(entered).toEqual([1, 2]);
});

test("neither a waiter that gives up nor work that fails keeps a place", async () => {
  const semaphore = new Semaphore(1);
  const release = await semaphore.acquire();
  const cancel = new AbortController();
  const cancelled = semaphore.use(async () => "ran", cancel.signal);
  const failing = semaphore.use(() => Promise.reject(new Error("failed")));
  cancel.abort(new Error("cancelled"));
  await expect(cancelled).rejects.toThrow("cancelled");
  release();
  await expect(failing).rejects.toThrow("failed");
  expect(semaphore.isFull).toBe(false);
});
