import { existsSync } from "node:fs";
import { namesIn, perVersion, readIfAny } from "../file-facts.ts";
import { fieldOf, hasDigest, type Release, urlIn } from "./metadata.ts";

const DATABASE = "/var/lib/dpkg";
const PACKAGED = /^\/(usr\/(?!local\/)|s?bin\/|lib\w*\/|opt\/)/;
/** The packages that are searched first, since reading the lists of all takes a tenth of a second. */
const likely = new Set(["coreutils", "bash", "dash", "grep", "sed", "mawk", "gawk", "gzip", "findutils"]);

const listPackages = perVersion(async (folder) =>
  namesIn(folder).flatMap((name) => /^(.+)\.md5sums$/.exec(name)?.[1] ?? []),
);
const readStatus = perVersion(async (path) => readIfAny(path));

/** The Debian package that installed the very bytes of a file. `path` has no links in it. */
export async function dpkgRelease(path: string): Promise<Release | undefined> {
  if (!PACKAGED.test(path) || !existsSync(`${DATABASE}/status`)) return undefined;
  const all = await listPackages(`${DATABASE}/info`);
  const words = path.split("/").slice(3);
  const guessed = all.filter((name) => words.some((word) => name.startsWith(word)));
  // A package may list /bin/sh for what is now /usr/bin/sh.
  const endings = [...new Set([path, path.replace(/^\/usr/, "")])].map((form) => `  ${form.slice(1)}\n`);
  for (const name of new Set([...guessed, ...likely, ...all])) {
    const sums = readIfAny(`${DATABASE}/info/${name}.md5sums`);
    const at = Math.max(...endings.map((ending) => sums.indexOf(ending)));
    if (at < 0 || !(await hasDigest(path, sums.toString("latin1", at - 32, at)))) continue;
    likely.add(name);
    return releaseOf(name.split(":")[0]);
  }
  return undefined;
}

async function releaseOf(name: string): Promise<Release | undefined> {
  const status = await readStatus(`${DATABASE}/status`);
  const head = `Package: ${name}\n`;
  let at = status.indexOf(head);
  while (at > 0 && status[at - 1] !== 0x0a) at = status.indexOf(head, at + 1);
  if (at < 0) return undefined;
  const end = status.indexOf("\n\n", at);
  const entry = status.toString("utf8", at, end < 0 ? undefined : end);
  const version = fieldOf(entry, "Version");
  if (version === undefined) return undefined;
  return { source: "dpkg", package: name, version, url: urlIn(fieldOf(entry, "Homepage")) };
}
