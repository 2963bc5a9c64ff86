import { execFileSync } from "node:child_process";
import { cpSync, rmSync } from "node:fs";

execFileSync(process.execPath, ["node_modules/next/dist/bin/next", "build", "web"], {
  stdio: "inherit",
  env: { ...process.env, NEXT_TELEMETRY_DISABLED: "1" },
});
// Next writes only inside its own folder.
rmSync("dist/web", { recursive: true, force: true });
cpSync("web/out", "dist/web", { recursive: true });
rmSync("web/out", { recursive: true });
