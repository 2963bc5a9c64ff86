import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { openStore } from "../open-store.ts";
import { keepConnections, pooled } from "./connection-pool.ts";

test("a kept connection serves one run after another, until its node goes down", async () => {
  const home = mkdtempSync(join(tmpdir(), "rastro-pool-"));
  onTestFinished(() => rmSync(home, { recursive: true }));
  const nodeDowns: (() => void)[] = [];
  keepConnections();
  const connect = pooled(home, (onNodeDown) => {
    nodeDowns.push(onNodeDown);
    return openStore({ home, create: true });
  });
  const [toldFirst, toldSecond] = [vi.fn(), vi.fn()];
  const first = await connect(toldFirst);
  await first.close();
  await first.close();
  const second = await connect(toldSecond);
  expect([nodeDowns.length, await second.runs()]).toEqual([1, []]);

  await connect(() => {});
  expect(nodeDowns).toHaveLength(2);

  nodeDowns[0]();
  expect([toldFirst.mock.calls.length, toldSecond.mock.calls.length]).toEqual([0, 1]);
  await second.close();
  await connect(() => {});
  expect(nodeDowns).toHaveLength(3);
});
