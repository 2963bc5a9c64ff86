import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../installation/locations.ts";
import { InputError } from "../model/errors.ts";

/** The scripts that a store of this version still needs, each with the version that it leads to. */
export function pendingMigrations(
  database: "sqlite" | "cassandra",
  version: number,
  address: string,
): { version: number; script: string }[] {
  const folder = join(packageRoot, "schemas", database);
  const names = readdirSync(folder)
    .filter((name) => /^\d+-.*\.[sc]ql$/.test(name))
    .sort();
  if (version > names.length) {
    throw new InputError(
      `The store ${address} was written by a newer Rastro (format ${version}; this one knows up to ${names.length}). ` +
        "It is unchanged. Upgrade Rastro to use it.",
    );
  }
  return names
    .slice(version)
    .map((name, index) => ({ version: version + index + 1, script: readFileSync(join(folder, name), "utf8") }));
}
