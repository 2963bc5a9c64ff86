import { createRequire } from "node:module";
import type * as Driver from "@photostructure/sqlite";
import { InputError } from "../../model/errors.ts";

let loaded: typeof Driver | undefined;

/** The package is Node's own SQLite module, built for older Nodes. Its binary needs glibc 2.29, and Node's does not. */
export function sqliteDriver(): typeof Driver {
  try {
    loaded ??= createRequire(import.meta.url)("@photostructure/sqlite") as typeof Driver;
  } catch (error) {
    loaded = builtIn(error as Error);
  }
  return loaded;
}

function builtIn(cause: Error): typeof Driver {
  const { emitWarning } = process;
  // Some Nodes that have all that is needed still call the module experimental.
  process.emitWarning = () => {};
  try {
    const driver = process.getBuiltinModule("node:sqlite") as typeof Driver | undefined;
    if (driver && "setAuthorizer" in driver.DatabaseSync.prototype) return driver;
  } finally {
    process.emitWarning = emitWarning;
  }
  const reason = /GLIBC\w*_[\d.]+. not found/.exec(cause.message)?.[0].replace("'", "") ?? cause.message.split("\n")[0];
  throw new InputError(
    `The SQLite library for Node ${process.versions.node} does not load on this system (${reason}). ` +
      "Install Node 24.10 or later, which has its own. That needs no root: micromamba create -n node -c conda-forge nodejs=24",
  );
}
