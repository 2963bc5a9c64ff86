import { execFileSync } from "node:child_process";
import { chmodSync, rmSync } from "node:fs";
import { parseArgs } from "node:util";
import { build } from "esbuild";
import { globSync } from "tinyglobby";
import { buildLaunchers } from "./build-native.ts";

const { values } = parseArgs({
  options: { out: { type: "string", default: "dist" }, "no-types": { type: "boolean" } },
});
const outdir = values.out;
for (const built of globSync("*", { cwd: outdir, onlyFiles: false, absolute: true, ignore: ["web"] })) {
  rmSync(built, { recursive: true, force: true });
}

// Node loads a few large files much faster than hundreds of small ones, and every worker thread pays that time.
await build({
  entryPoints: ["runtime/index.ts", ...globSync("runtime/**/*.entry.ts")],
  outbase: "runtime",
  outdir,
  chunkNames: "chunks/[name]-[hash]",
  bundle: true,
  splitting: true,
  packages: "external",
  format: "esm",
  platform: "node",
  target: "node20.19",
  logLevel: "warning",
});
chmodSync(`${outdir}/cli/main.entry.js`, 0o755);
buildLaunchers(`${outdir}/native`, { cross: !values["no-types"] });

if (!values["no-types"]) {
  execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.build.json"], {
    stdio: "inherit",
  });
}
