import { isUtf8 } from "node:buffer";
import { posix } from "node:path";
import { syntaxError } from "../../loader/compile-typescript.ts";
import { InputError } from "../../model/errors.ts";
import type { UploadedFile } from "./read-archive.ts";

export interface BinaryContents {
  kind: "Module" | "Package";
  files: UploadedFile[];
  /** The path of the module whose exports a `classPath` names. */
  main: string;
}

/** Tells a module from a package by its bytes, since existing clients call every upload a jar. It runs nothing. */
export async function readBinary(bytes: Buffer, maxUnpacked: number): Promise<BinaryContents> {
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) {
    const files = await (await import("./read-archive.ts")).readArchive(bytes, maxUnpacked);
    return { kind: "Package", files, main: mainOf(files) };
  }
  if (!isUtf8(bytes) || bytes.toString("latin1", 0, 4) === "PK\x03\x04") {
    throw new InputError("send a TypeScript or JavaScript module in UTF-8, or an archive made by npm pack.");
  }
  const main = await moduleName(bytes.toString());
  return { kind: "Module", files: [{ path: main, bytes, executable: false }], main };
}

async function moduleName(contents: string): Promise<string> {
  const { build } = await import("esbuild");
  const { metafile } = await build({
    stdin: { contents, loader: "ts" },
    bundle: true,
    plugins: [{ name: "no-imports", setup: (build) => build.onResolve({ filter: /^/ }, () => ({ external: true })) }],
    format: "esm",
    platform: "node",
    write: false,
    metafile: true,
    logLevel: "silent",
  }).catch((failure) => {
    throw syntaxError(failure, "module.ts");
  });
  const { format } = Object.values(metafile.inputs)[0];
  if (format === undefined) throw new InputError("the module exports nothing. Export a workflow from it.");
  return format === "cjs" ? "module.cjs" : "module.ts";
}

function mainOf(files: UploadedFile[]): string {
  const manifest = files.find(({ path }) => path === "package.json");
  if (manifest === undefined) throw new InputError("the archive has no package.json. Make it with npm pack.");
  let fields: { exports?: unknown; main?: unknown };
  try {
    fields = JSON.parse(manifest.bytes.toString().replace(/^\uFEFF/, "")) ?? {};
  } catch (error) {
    throw new InputError(`its package.json is not JSON (${(error as Error).message}).`);
  }
  const endings = ["", ".js", ".ts", ".mjs", ".mts", ".cjs", "/index.js", "/index.ts"];
  const paths = new Set(files.map(({ path }) => path));
  const main = [...targetsOf(fields.exports), ...targetsOf(fields.main), "index"]
    .flatMap((target) => endings.map((ending) => posix.normalize(target + ending)))
    .find((path) => paths.has(path));
  if (main === undefined)
    throw new InputError('the package has no main module. Name one of its files as "main" in package.json.');
  return main;
}

function targetsOf(exported: unknown, depth = 0): string[] {
  if (typeof exported === "string") return [exported];
  if (typeof exported !== "object" || exported === null || depth > 8) return [];
  return Object.entries(exported)
    .filter(([condition]) => /^(\.|node|import|require|default|\d+)$/.test(condition))
    .flatMap(([, target]) => targetsOf(target, depth + 1));
}
