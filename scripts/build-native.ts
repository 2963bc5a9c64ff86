import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync } from "node:fs";
import { join, resolve } from "node:path";

const SOURCES = resolve(import.meta.dirname, "../native");
const CACHE = resolve(import.meta.dirname, "../.cache/native");
const STRICT = ["-std=gnu11", "-D_GNU_SOURCE", "-Wall", "-Wextra", "-Wshadow", "-Wconversion", "-Werror"];
const CROSS_COMPILERS = { x64: "x86_64-linux-gnu-gcc", arm64: "aarch64-linux-gnu-gcc" };

/**
 * Builds the native launcher for this machine and, with `cross`, for each other that has a compiler here. Rastro works
 * without it, so a failure stops the build only under CI.
 */
export function buildLaunchers(folder: string, { cross }: { cross: boolean }): void {
  mkdirSync(folder, { recursive: true });
  for (const [arch, crossCompiler] of Object.entries(CROSS_COMPILERS)) {
    const isNative = process.platform === "linux" && process.arch === arch;
    const compiler = isNative ? process.env.CC || "cc" : crossCompiler;
    if (!isNative && (!cross || spawnSync(compiler, ["--version"]).status !== 0)) continue;
    try {
      copyFileSync(compilePortably(compiler), join(folder, `rastro-launcher-linux-${arch}`));
    } catch (error) {
      if (process.env.CI && isNative) throw error;
      console.warn(`${(error as Error).message}\nWithout it, Rastro cannot see what programs read on ${arch}.`);
    }
  }
}

/**
 * A static file also runs on a cluster's older C library, but not every system has the parts to make one. And the new
 * warning of a compiler that CI has never seen must not cost a user the launcher.
 */
function compilePortably(compiler: string): string {
  const choices = process.env.CI ? [["-static"]] : [["-static"], [], ["-static", "-w"], ["-w"]];
  let failure: unknown;
  for (const flags of choices) {
    try {
      return compile(compiler, ["-O2", "-s", ...flags]);
    } catch (error) {
      failure = error;
    }
  }
  throw failure;
}

/** Gives the path of the built file, which is kept until a source changes. */
export function compile(compiler: string, flags: string[]): string {
  const files = readdirSync(SOURCES).filter((name) => /\.[ch]$/.test(name));
  const inputs = [compiler, STRICT, flags, files.map((name) => readFileSync(join(SOURCES, name), "utf8"))];
  const built = join(CACHE, createHash("sha256").update(JSON.stringify(inputs)).digest("hex").slice(0, 16));
  if (existsSync(built)) return built;
  mkdirSync(CACHE, { recursive: true });
  const draft = `${built}.${process.pid}`;
  const words = [...STRICT, ...flags, ...files.filter((name) => name.endsWith(".c")), "-o", draft];
  const { status, stderr, error } = spawnSync(compiler, words, { cwd: SOURCES, encoding: "utf8" });
  if (status !== 0) throw new Error(`${compiler} could not build the native launcher: ${error?.message ?? stderr}`);
  renameSync(draft, built);
  return built;
}
