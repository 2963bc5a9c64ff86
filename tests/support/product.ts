import { execFileSync, spawn } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll } from "vitest";
import { repositoryRoot } from "./needs.ts";

const root = mkdtempSync(join(tmpdir(), "rastro-test-"));
afterAll(() => rmSync(root, { recursive: true, force: true, maxRetries: 3 }));

/** A new folder that holds the given files. Those that start with `#!` can run. */
export function project(files: Record<string, string | Uint8Array> = {}) {
  const dir = mkdtempSync(join(root, "project-"));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileSync(join(dir, path), content, { mode: String(content).startsWith("#!") ? 0o755 : 0o644 });
  }
  return dir;
}

/** The package, built from the sources as they are now into a folder that this test file has to itself. */
export function builtPackage() {
  const dir = join(root, "rastro");
  if (existsSync(dir)) return dir;
  mkdirSync(dir);
  copyFileSync(join(repositoryRoot, "package.json"), join(dir, "package.json"));
  for (const name of ["node_modules", "schemas", "examples", "runtime", "scripts"]) {
    symlinkSync(join(repositoryRoot, name), join(dir, name));
  }
  const build = ["--import", "tsx", "scripts/build.ts", "--no-types", "--out", join(dir, "dist")];
  execFileSync(process.execPath, build, { cwd: repositoryRoot, stdio: "inherit" });
  symlinkSync(join(repositoryRoot, "dist/web"), join(dir, "dist/web"));
  return dir;
}

interface Options {
  cwd: string;
  env?: Record<string, string>;
  input?: string;
}

/** Starts the built command line. `ended` gives its status and output. */
export function startRastro(args: string[], { cwd, env, input }: Options) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(RASTRO_|SCI_SPARK_|NODE_OPTIONS)/.test(name));
  const child = spawn(process.execPath, [join(builtPackage(), "dist/cli/main.entry.js"), ...args], {
    cwd,
    env: { ...Object.fromEntries(inherited), ...env },
  });
  child.stdin.end(input);
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  const ended = new Promise<{ status: number | null; stdout: string; stderr: string }>((resolve) =>
    child.on("close", (status) => resolve({ status, ...output })),
  );
  return { child, output, ended };
}

export function rastro(args: string[], options: Options) {
  return startRastro(args, options).ended;
}

/** Runs a command with --json, and fails unless it ends with the given status. */
export async function rastroJson(args: string[], options: Options & { status?: number }) {
  const { status, stdout, stderr } = await rastro([...args, "--json"], options);
  if (status !== (options.status ?? 0)) throw new Error(`rastro ${args.join(" ")} ended with ${status}:\n${stderr}`);
  return JSON.parse(stdout);
}
