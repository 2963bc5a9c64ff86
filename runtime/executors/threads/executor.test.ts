import { expect, onTestFinished, test } from "vitest";
import { laboratory } from "../../context/context.test-support.ts";
import { FileGroupTemplate } from "../../index.ts";

test("programs on file groups start no worker, and a function of the user's does", async () => {
  let workers = 0;
  const count = () => workers++;
  process.on("worker", count);
  onTestFinished(() => void process.off("worker", count));
  const lab = laboratory({ "a.txt": "b\na\n" });
  await lab.run(async (ctx) => {
    const files = ctx.fileGroup([FileGroupTemplate.ofFile(lab.path("a.txt"))]);
    const [sorted] = await files.runShell("sort a.txt > sorted", { outputs: ["sorted"] }).collect();
    expect([await sorted.file("sorted").text(), workers]).toEqual(["a\nb\n", 0]);
    await files.runCommand(["true"], { filterFiles: () => true }).count();
    expect(workers).toBeGreaterThan(0);
  });
});
