/**
 * Loaded before Rastro. It kills the process just before the KILL_AT'th call that changes a results folder, an input's
 * links or a large stored file. A kill by the clock would hardly ever meet those few milliseconds.
 */
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { isMainThread } from "node:worker_threads";

const NAMES = ["link", "symlink", "rename", "unlink", "rm", "rmdir", "chmod", "utimes"].map((name) => `${name}Sync`);
let calls = 0;

if (isMainThread && process.argv[1].endsWith("main.entry.js")) {
  for (const name of NAMES) {
    const original = fs[name];
    fs[name] = (...args) => {
      const counts = name === "linkSync" || args.some((path) => /\/(results|plain|lfs\/objects)\//.test(path));
      if (counts && ++calls === Number(process.env.KILL_AT)) process.kill(process.pid, "SIGKILL");
      return original(...args);
    };
  }
  syncBuiltinESMExports();
  process.on("exit", () => fs.writeFileSync("calls", String(calls)));
}
