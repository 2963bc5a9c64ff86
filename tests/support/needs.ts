import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import type { TestContext } from "vitest";

export const repositoryRoot = resolve(import.meta.dirname, "../..");
const cache = join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), "rastro");

/** Skips the test, saying why. CI installs everything, so there a missing part is a failure. */
function lacking(context: Pick<TestContext, "skip">, what: string): never {
  if (process.env.CI) throw new Error(`CI lacks ${what}.`);
  return context.skip(`needs ${what}`);
}

export function needPrograms(context: Pick<TestContext, "skip">, ...names: string[]) {
  // Servers lie in /usr/sbin, where the scripts that start them look too.
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"];
  const missing = names.filter((name) => !folders.some((folder) => existsSync(join(folder, name))));
  if (missing.length > 0) lacking(context, missing.join(", "));
}

/** The bin folder of an environment that scripts/python-env has made. */
export function needPython(context: Pick<TestContext, "skip">, name: string) {
  const env = join(cache, "python", name);
  if (!existsSync(join(env, "requirements.txt"))) lacking(context, `Python packages: run scripts/python-env ${name}`);
  return join(env, "bin");
}

/** The folder of a conda environment that .ci/install-tools has made. */
export function needCondaPackage(context: Pick<TestContext, "skip">, name: string) {
  const prefix = join(cache, name);
  if (!existsSync(join(prefix, "conda-meta"))) lacking(context, `${name}, which .ci/install-tools installs`);
  return prefix;
}

/** The class path of Java libraries that .ci/install-tools has fetched. */
export function needJars(context: Pick<TestContext, "skip">, name: string) {
  const folder = join(cache, name);
  if (!existsSync(folder)) lacking(context, `${name}, which .ci/install-tools fetches`);
  return join(folder, "*");
}

/** For mounts, namespaces and other users. */
export function needRoot(context: Pick<TestContext, "skip">) {
  if (process.getuid?.() !== 0) lacking(context, "root");
}

/** Public data that is not a part of the repository. */
export function needData(context: Pick<TestContext, "skip">, path: string) {
  const found = join(repositoryRoot, "../shared/data", path);
  if (!existsSync(found)) context.skip(`needs ../shared/data/${path}`);
  return found;
}
