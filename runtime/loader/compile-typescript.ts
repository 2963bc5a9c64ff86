import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { homedir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { TransformFailure, TransformOptions } from "esbuild";
import { draftPath, throughDraft } from "../disk/whole-file.ts";
import { InputError } from "../model/errors.ts";
import { sha256Hex } from "../model/sha256-hex.ts";

/**
 * Strips a module's types. Starting esbuild takes longer than all else in a short run, so results are kept on disk.
 * `ownFile` is a file of Rastro's, from which esbuild is found.
 */
export async function compileTypeScript(text: string, file: string, ownFile: string): Promise<string> {
  const require = createRequire(ownFile);
  const options: TransformOptions = {
    loader: /\.[cm]?js$/.test(file) ? "js" : "ts",
    format: file.endsWith(".cts") ? "cjs" : undefined,
    target: `node${process.versions.node}`,
    charset: "utf8",
    sourcemap: "inline",
    sourcefile: pathToFileURL(file).href,
  };
  const key = JSON.stringify([require("esbuild/package.json").version, options, text]);
  const folder = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "rastro", "compiled-1");
  const cached = join(folder, sha256Hex(key));
  try {
    return readFileSync(cached, "utf8");
  } catch {
    const { transform } = require("esbuild") as typeof import("esbuild");
    const { code } = await transform(text, options).catch((error) => {
      throw syntaxError(error, file);
    });
    // Without a writable cache, the next run compiles again.
    await keep(code, folder, cached).catch(() => {});
    return code;
  }
}

export function syntaxError(failure: TransformFailure, file: string): Error {
  const [first] = failure.errors ?? [];
  if (!first?.location) return failure;
  const { line, column, lineText } = first.location;
  const before = Buffer.from(lineText).subarray(0, column).toString();
  return new InputError(`${file}:${line}:${before.length + 1}: ${first.text}\n  ${lineText.trim().slice(0, 200)}`);
}

function keep(code: string, folder: string, path: string): Promise<void> {
  return throughDraft(draftPath(folder), path, (draft) => {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    // A file that a power cut had left empty would pass for the module ever after.
    writeFileSync(draft, code, { flush: true });
  });
}
