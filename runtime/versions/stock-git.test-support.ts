import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, type TestContext } from "vitest";
import { storeContent } from "./blobs.ts";
import { contentIdOfBytes } from "./content-id.ts";
import { initRepository } from "./repository.ts";
import { RunBranch } from "./run-branch.ts";

const env = { ...process.env, GIT_CONFIG_GLOBAL: "/dev/null", GIT_CONFIG_NOSYSTEM: "1" };

export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "lab's data & notes "));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function newRepository(): Promise<string> {
  const repository = join(scratchFolder(), "repository.git");
  await initRepository(repository);
  return repository;
}

export function git(cwd: string, ...args: string[]): string {
  return execFileSync("git", args, { cwd, env, encoding: "utf8", stdio: "pipe", maxBuffer: 1 << 28 });
}

export function needs(context: TestContext, ...command: string[]): void {
  const present = spawnSync("git", [...command, "version"]).status === 0;
  if (!present && !process.env.CI) context.skip(`${["git", ...command].join(" ")} is not installed`);
}

/** Warnings count too. */
export function expectValid(repository: string): void {
  const { status, stdout, stderr } = spawnSync("git", ["fsck", "--strict", "--no-dangling"], { cwd: repository, env });
  expect({ status, output: `${stdout}${stderr}`.replace(/^notice:.*\n/gm, "") }).toEqual({ status: 0, output: "" });
}

export function pathsIn(repository: string, revision: string): string[] {
  return git(repository, "ls-tree", "-rz", "--name-only", revision).split("\0").filter(Boolean);
}

export async function stored(repository: string, files: Record<string, string | Buffer>) {
  const entries = [];
  for (const [path, content] of Object.entries(files)) {
    const bytes = Buffer.from(content);
    const entry = { path, mode: 0o644, size: bytes.length, contentId: contentIdOfBytes(bytes) };
    await storeContent(repository, entry, () => bytes);
    entries.push(entry);
  }
  return entries;
}

/** Commits the files as the group "g" of the step "s", and gives the commit. */
export async function commitRun(repository: string, runId: string, files: Record<string, string | Buffer>) {
  const branch = new RunBranch({ repository, runId, user: "tester" });
  const entries = await stored(repository, files);
  const added = branch.add({ step: { id: 1, name: "s" }, group: "g", place: { partition: 0, ordinal: 0 }, entries });
  await branch.flush();
  return (await added)?.commit ?? "";
}
