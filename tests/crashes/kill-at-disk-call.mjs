/** Loaded before Rastro. It kills the process just before the KILL_AT'th call that names, removes or syncs a file. */
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { isMainThread } from "node:worker_threads";

let calls = 0;

if (isMainThread && process.argv[1].endsWith("main.entry.js")) {
  for (const name of ["renameSync", "unlinkSync", "rmSync", "fsyncSync", "fsync"]) {
    const original = fs[name];
    fs[name] = (...args) => {
      if (++calls === Number(process.env.KILL_AT)) process.kill(process.pid, "SIGKILL");
      return original(...args);
    };
  }
  syncBuiltinESMExports();
  process.on("exit", () => fs.writeFileSync(process.env.CALLS_FILE, String(calls)));
}
