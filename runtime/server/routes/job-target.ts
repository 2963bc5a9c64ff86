import type { Config } from "../config/read-config.ts";
import { Refusal } from "../refusal.ts";
import type { Services } from "../services.ts";

type Binaries = Services["binaries"];
type Unpacked = NonNullable<Awaited<ReturnType<Binaries["unpack"]>>>;
type Names = Partial<Record<"appName" | "classPath" | "cp" | "mainClass", string>>;

/** The binaries and the workflow that a job names. `cp` is a list, and it and `mainClass` may stand in the config. */
export async function jobTarget(
  query: Names,
  config: Config,
  binaries: Binaries,
): Promise<{ appNames: string[]; classPath: string }> {
  const appNames = query.appName === undefined ? await listed(query.cp ?? config.cp, binaries) : [query.appName];
  if (appNames.length === 0) throw new Refusal(400, "The appName parameter is missing. It names an uploaded binary.");
  const classPath = query.classPath ?? query.mainClass ?? config.mainClass;
  if (typeof classPath !== "string" || classPath === "") {
    throw new Refusal(400, "The classPath parameter is missing. It names a workflow.");
  }
  return { appNames, classPath };
}

/** Submits the job with the first of the binaries that has its workflow. All of them must exist. */
export async function inFirstBinary<Result>(
  appNames: string[],
  binaries: Binaries,
  submit: (appName: string, binary: Unpacked) => Promise<Result>,
): Promise<Result> {
  const found = new Map<string, Unpacked>();
  for (const name of appNames) {
    const binary = await binaries.unpack(name);
    if (binary === undefined) throw new Refusal(404, `appName ${name} not found`);
    found.set(name, binary);
  }
  let refusal: Refusal | undefined;
  for (const [name, binary] of found) {
    try {
      return await submit(name, binary);
    } catch (error) {
      if (!(error instanceof Refusal && error.statusCode === 404)) throw error;
      refusal ??= error;
    }
  }
  throw refusal;
}

async function listed(cp: Config[string] | undefined, binaries: Binaries): Promise<string[]> {
  if (cp === undefined) return [];
  const names = typeof cp === "string" ? cp.split(",").map((name) => name.trim()) : cp;
  if (!Array.isArray(names) || !names.every((name) => typeof name === "string")) {
    throw new Refusal(400, "cp takes the names of uploaded binaries, as a list or with commas between them.");
  }
  if (names.some((name) => /^[a-z]+:\//i.test(name))) {
    throw new Refusal(400, "cp takes no URI. Upload the code to /binaries/NAME, and give that name.");
  }
  // The name of one binary may hold a comma.
  if (typeof cp === "string" && names[0] !== cp && (await binaries.unpack(cp))) return [cp];
  return names.filter(Boolean);
}
