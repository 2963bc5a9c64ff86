/** Finds the package of conda, dpkg or RPM that installed a program, from that manager's own records. */
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { namesIn, perVersion, readIfAny } from "../file-facts.ts";
import { fieldOf, foldersAbove, hasDigest, type Release, urlIn } from "./metadata.ts";

interface CondaRecord {
  name: string;
  version: string;
  files?: string[];
  paths_data?: { paths?: { _path: string; sha256_in_prefix?: string }[] };
}

/** The conda package that installed a file. The address that it came from may hold a token, and is left out. */
export async function condaRelease(path: string): Promise<Release | undefined> {
  const prefix = [...foldersAbove(path)].find((folder) => existsSync(`${folder}/conda-meta`));
  if (prefix === undefined) return undefined;
  const file = path.slice(prefix.length + 1);
  for (const name of namesIn(`${prefix}/conda-meta`).filter((each) => each.endsWith(".json"))) {
    const bytes = readIfAny(`${prefix}/conda-meta/${name}`);
    if (!bytes.includes(JSON.stringify(file))) continue;
    const { name: owner, version, files, paths_data } = JSON.parse(bytes.toString()) as CondaRecord;
    const digest = paths_data?.paths?.find(({ _path }) => _path === file)?.sha256_in_prefix ?? "";
    if (files?.includes(file) && (await hasDigest(path, digest))) return { source: "conda", package: owner, version };
  }
  return undefined;
}

const DPKG = "/var/lib/dpkg";
const PACKAGED = /^\/(usr\/(?!local\/)|s?bin\/|lib\w*\/|opt\/)/;
/** The packages that are searched first, since reading the lists of all takes a tenth of a second. */
const likely = new Set(["coreutils", "bash", "dash", "grep", "sed", "mawk", "gawk", "gzip", "findutils"]);

const listPackages = perVersion(async (folder) =>
  namesIn(folder).flatMap((name) => /^(.+)\.md5sums$/.exec(name)?.[1] ?? []),
);
const readStatus = perVersion(async (path) => readIfAny(path));

/** The Debian package that installed the very bytes of a file. `path` has no links in it. */
export async function dpkgRelease(path: string): Promise<Release | undefined> {
  if (!PACKAGED.test(path) || !existsSync(`${DPKG}/status`)) return undefined;
  const all = await listPackages(`${DPKG}/info`);
  const words = path.split("/").slice(3);
  const guessed = all.filter((name) => words.some((word) => name.startsWith(word)));
  // A package may list /bin/sh for what is now /usr/bin/sh.
  const endings = [...new Set([path, path.replace(/^\/usr/, "")])].map((form) => `  ${form.slice(1)}\n`);
  for (const name of new Set([...guessed, ...likely, ...all])) {
    const sums = readIfAny(`${DPKG}/info/${name}.md5sums`);
    const at = Math.max(...endings.map((ending) => sums.indexOf(ending)));
    if (at < 0 || !(await hasDigest(path, sums.toString("latin1", at - 32, at)))) continue;
    likely.add(name);
    return dpkgStatusOf(name.split(":")[0]);
  }
  return undefined;
}

async function dpkgStatusOf(name: string): Promise<Release | undefined> {
  const status = await readStatus(`${DPKG}/status`);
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

const RPM = "/usr/bin/rpm";
const RPM_FORMAT = "[%{FILENAMES}\\t%{FILEDIGESTS}\\t%{=NAME}\\t%{=VERSION}-%{=RELEASE}\\t%{=URL}\\n]";

/** The RPM package that installed the very bytes of a file. Its database has had three formats, so `rpm` reads it. */
export async function rpmRelease(path: string): Promise<Release | undefined> {
  const databases = ["/var/lib/rpm", "/usr/lib/sysimage/rpm", `${homedir()}/.rpmdb`];
  if (!existsSync(RPM) || !databases.some((folder) => existsSync(folder))) return undefined;
  const { execa } = await import("execa");
  const query = ["--query", "--queryformat", RPM_FORMAT, "--file", "--", path];
  const { stdout } = await execa(RPM, query, { reject: false, stdin: "ignore", timeout: 10_000 });
  for (const line of (stdout ?? "").split("\n")) {
    const [file, digest, name, version, url] = line.split("\t");
    const listed = version !== undefined && (file === path || `/usr${file}` === path);
    if (listed && (await hasDigest(path, digest))) return { source: "rpm", package: name, version, url: urlIn(url) };
  }
  return undefined;
}
