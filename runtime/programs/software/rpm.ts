import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { hasDigest, type Release, urlIn } from "./metadata.ts";

const RPM = "/usr/bin/rpm";
const FORMAT = "[%{FILENAMES}\\t%{FILEDIGESTS}\\t%{=NAME}\\t%{=VERSION}-%{=RELEASE}\\t%{=URL}\\n]";

/** The RPM package that installed the very bytes of a file. Its database has had three formats, so `rpm` reads it. */
export async function rpmRelease(path: string): Promise<Release | undefined> {
  const databases = ["/var/lib/rpm", "/usr/lib/sysimage/rpm", `${homedir()}/.rpmdb`];
  if (!existsSync(RPM) || !databases.some((folder) => existsSync(folder))) return undefined;
  const { execa } = await import("execa");
  const query = ["--query", "--queryformat", FORMAT, "--file", "--", path];
  const { stdout } = await execa(RPM, query, { reject: false, stdin: "ignore", timeout: 10_000 });
  for (const line of (stdout ?? "").split("\n")) {
    const [file, digest, name, version, url] = line.split("\t");
    const listed = version !== undefined && (file === path || `/usr${file}` === path);
    if (listed && (await hasDigest(path, digest))) return { source: "rpm", package: name, version, url: urlIn(url) };
  }
  return undefined;
}
