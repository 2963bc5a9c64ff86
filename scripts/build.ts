import { execFileSync } from "node:child_process";
import { chmodSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { parseArgs } from "node:util";
import { build } from "esbuild";
import { globSync } from "tinyglobby";
import { buildLaunchers } from "./build-native.ts";

const { values } = parseArgs({
  options: { out: { type: "string", default: "dist" }, "no-types": { type: "boolean" } },
});
const { dependencies, optionalDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const outdir = values.out;
for (const built of globSync("*", { cwd: outdir, onlyFiles: false, absolute: true, ignore: ["web"] })) {
  rmSync(built, { recursive: true, force: true });
}

// Node loads a few large files much faster than hundreds of small ones, and every worker thread pays that time.
const { outputFiles } = await build({
  entryPoints: ["runtime/index.ts", ...globSync("runtime/**/*.entry.ts")],
  outbase: "runtime",
  outdir,
  chunkNames: "chunks/[name]-[hash]",
  bundle: true,
  splitting: true,
  // twig is bundled: as published it demands Node 22, through locutus, and an override holds only in this checkout.
  external: Object.keys({ ...dependencies, ...optionalDependencies }),
  banner: { js: 'import { createRequire as __from } from "node:module"; const require = __from(import.meta.url);' },
  format: "esm",
  platform: "node",
  target: "node20.19",
  logLevel: "warning",
  write: false,
});
for (const { path, text } of outputFiles) {
  mkdirSync(dirname(path), { recursive: true });
  // esbuild turns a module's constants into variables, which V8 reads and checks anew in each turn of a hot loop.
  writeFileSync(path, text.replace(/^var (?=[A-Z][A-Z\d_]+ = )/gm, "const "));
}
const notice = "twig.js includes Locutus, copyright Kevin van Zonneveld and contributors, under the MIT License.";
writeFileSync(`${outdir}/twig.LICENSE`, `${readFileSync("node_modules/twig/LICENSE")}\n${notice}\n`);
chmodSync(`${outdir}/cli/main.entry.js`, 0o755);
buildLaunchers(`${outdir}/native`, { cross: !values["no-types"] });

if (!values["no-types"]) {
  execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.build.json"], {
    stdio: "inherit",
  });
}
