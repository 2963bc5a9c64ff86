// This folder holds programs that follow the manual of the last release. It changes only together with an upgrade step
// in CHANGELOG.md, so it shares no code with other tests. If a test here fails, the product has broken a user's program.
import { execFileSync, spawn } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { afterAll, expect, vi } from "vitest";

const checkout = resolve(import.meta.dirname, "../..");
const root = realpathSync(mkdtempSync(join(tmpdir(), "rastro-released-")));
const installed = join(root, "node_modules/rastro");
const children = new Set<ReturnType<typeof start>>();

afterAll(async () => {
  for (const { child } of children) child.kill("SIGKILL");
  await Promise.all([...children].map(({ ended }) => ended));
  rmSync(root, { recursive: true, force: true, maxRetries: 3 });
});

/** Builds the package into a `node_modules` above every project. */
export function install() {
  mkdirSync(installed, { recursive: true });
  cpSync(join(checkout, "package.json"), join(installed, "package.json"));
  for (const name of readdirSync(checkout).filter((name) => !/^(\.|dist$|package\.json$)/.test(name))) {
    symlinkSync(join(checkout, name), join(installed, name));
  }
  const build = ["--import", "tsx", "scripts/build.ts", "--no-types", "--out", join(installed, "dist")];
  execFileSync(process.execPath, build, { cwd: checkout, stdio: "inherit" });
  symlinkSync(join(checkout, "dist/web"), join(installed, "dist/web"));
}

/** A new folder with the programs of `project/`, and the given files. */
export function project(files: Record<string, string | Uint8Array> = {}) {
  const dir = mkdtempSync(join(root, "project-"));
  cpSync(join(import.meta.dirname, "project"), dir, { recursive: true });
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileSync(join(dir, path), content, { mode: String(content).startsWith("#!") ? 0o755 : 0o644 });
  }
  return dir;
}

interface Options {
  env?: Record<string, string>;
  input?: string;
}

export function start(cwd: string, args: string[], { env, input }: Options = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(RASTRO_|SCI_SPARK_|NODE_OPTIONS)/.test(name));
  const child = spawn(process.execPath, args, { cwd, env: { ...Object.fromEntries(inherited), ...env } });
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
  const started = { child, output, ended };
  children.add(started);
  return started;
}

export function startRastro(cwd: string, args: string[], options?: Options) {
  return start(cwd, [join(installed, "dist/cli/main.entry.js"), ...args], options);
}

/** What a command prints, once it has ended with the given status. */
export async function printed(cwd: string, args: string[], options: Options & { status?: number } = {}) {
  const { status, stdout, stderr } = await startRastro(cwd, args, options).ended;
  expect(status, `rastro ${args.join(" ")}\n${stdout}\n${stderr}`).toBe(options.status ?? 0);
  return stdout;
}

export async function json(cwd: string, args: string[], options?: Options & { status?: number }) {
  return JSON.parse(await printed(cwd, [...args, "--json"], options));
}

/** Starts `serve` or `ui` on a free loopback port. */
export async function listening(cwd: string, args: string[]) {
  const { child, output, ended } = startRastro(cwd, [...args, "--host", "127.0.0.1", "--port", "0", "--json"]);
  await eventually(() => expect(output.stdout.includes("\n") || child.exitCode !== null).toBe(true));
  const { url } = JSON.parse(output.stdout || "{}");
  expect(url, output.stdout + output.stderr).toBeTypeOf("string");
  const stop = () => {
    child.kill("SIGTERM");
    return ended;
  };
  return { url: url.replace(/\/$/, ""), stop };
}

export function eventually<Result>(check: () => Result | Promise<Result>) {
  return vi.waitFor(check, { timeout: 90_000, interval: 50 });
}
