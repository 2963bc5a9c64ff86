/** Loaded before Rastro. It kills the process just before the KILL_AT'th commit or change of the schema in SQLite. */
import { createRequire } from "node:module";
import { isMainThread } from "node:worker_threads";

let calls = 0;

function count() {
  if (++calls === Number(process.env.KILL_AT)) process.kill(process.pid, "SIGKILL");
}

if (isMainThread && process.argv[1].endsWith("main.entry.js")) {
  const require = createRequire(import.meta.url);
  const driver = require("@photostructure/sqlite");
  class DatabaseSync extends driver.DatabaseSync {
    exec(script) {
      if (/CREATE TABLE|user_version =/.test(script)) count();
      return super.exec(script);
    }

    prepare(sql) {
      const statement = super.prepare(sql);
      if (sql !== "COMMIT") return statement;
      const run = statement.run.bind(statement);
      return Object.defineProperty(statement, "run", { value: () => count() ?? run() });
    }
  }
  require.cache[require.resolve("@photostructure/sqlite")].exports = { ...driver, DatabaseSync };
}
