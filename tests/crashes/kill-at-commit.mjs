/** Loaded before Rastro. It kills the process just before the KILL_AT'th commit or change of the schema in SQLite. */
import { createRequire } from "node:module";
import { isMainThread } from "node:worker_threads";

let calls = 0;

if (isMainThread && process.argv[1].endsWith("main.entry.js")) {
  const { prototype } = createRequire(import.meta.url)("@photostructure/sqlite").DatabaseSync;
  const { exec } = prototype;
  prototype.exec = function (script) {
    const counts = /COMMIT|CREATE TABLE|user_version =/.test(script);
    if (counts && ++calls === Number(process.env.KILL_AT)) process.kill(process.pid, "SIGKILL");
    return exec.call(this, script);
  };
}
