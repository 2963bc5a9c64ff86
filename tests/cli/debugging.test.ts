import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { project, rastro, rastroJson, startRastro } from "../support/product.ts";
import { workflowText } from "./workflow-text.ts";

test("a failure shows the end of stdout, and names commands that give its whole log and what it left", async () => {
  const cwd = project({
    "in.txt": "a\n",
    "scripts/tool.sh":
      '#!/bin/sh\nmkdir logs || exit 9\necho "no reference for $1" > logs/tool.log\nseq 100000\necho FATAL\nexit 3\n',
    "w.ts": workflowText(`await ctx.fileGroup(FileGroupTemplate.ofFile("in.txt", { name: "it's B" }))
      .runScientificApplication("tool.sh B").setName("call all").count();`),
  });
  const { status, stderr } = await rastro(["run", "w.ts"], { cwd });
  expect([status, stderr]).toEqual([1, expect.stringContaining("stdout: FATAL")]);
  await rastroJson(["gc"], { cwd });
  const argumentsOf = (name: string) => {
    const [, words] = new RegExp(`rastro (${name} .*)`).exec(stderr);
    return spawnSync("sh", ["-c", `printf '%s\\n' ${words}`], { encoding: "utf8" })
      .stdout.trim()
      .split("\n");
  };
  const whole = `${Array.from({ length: 100_000 }, (_, at) => at + 1).join("\n")}\nFATAL\n`;
  expect(await rastroJson(argumentsOf("logs"), { cwd })).toMatchObject({ stdout: whole, stderr: "", status: "failed" });
  const { dir } = await rastroJson(argumentsOf("checkout"), { cwd });
  expect(readdirSync(dir).sort()).toEqual(["command.sh", "in.txt", "logs"]);
  expect(readFileSync(join(dir, "logs/tool.log"), "utf8")).toBe("no reference for B\n");
  expect(spawnSync(join(dir, "command.sh"), { encoding: "utf8" })).toMatchObject({ status: 3, stdout: whole });
  expect(existsSync(join(dir, ".rastro-left/logs/tool.log"))).toBe(true);
});

test("--follow waits for a task, prints as it does, and ends with it", async () => {
  const cwd = project({
    "in.txt": "a\n",
    "scripts/slow.sh": '#!/bin/sh\necho early >&2\nuntil [ -e "$GATE" ]; do sleep 0.05; done\necho late\n',
    "w.ts": workflowText(`await ctx.fileGroup(FileGroupTemplate.ofFile("in.txt"))
      .runScientificApplication("slow.sh", { env: { GATE: process.cwd() + "/gate" } }).setName("slow").count();`),
  });
  const run = startRastro(["run", "w.ts"], { cwd });
  onTestFinished(() => void run.child.kill("SIGKILL"));
  await vi.waitFor(() => expect(run.output.stderr).toContain("started"), 60_000);
  const follow = startRastro(["logs", "latest", "slow", "in", "--follow"], { cwd });
  onTestFinished(() => void follow.child.kill("SIGKILL"));
  await vi.waitFor(() => expect(follow.output.stdout).toContain("early"), 60_000);
  writeFileSync(join(cwd, "gate"), "");
  expect(await follow.ended).toMatchObject({ status: 0, stdout: "==> stderr <==\nearly\n==> stdout <==\nlate\n" });
  await run.ended;
});
