/** What programs touch that is no input of theirs. docs/resume.md lists it as unseen. */

import { networkInterfaces } from "node:os";
import { basename, dirname, join, relative, resolve } from "node:path";
import { realPath } from "../../disk/real-path.ts";
import { membersOf, splitGlob, withFolders } from "../../model/glob.ts";
import { readIfAny } from "../file-facts.ts";
import { type Access, was } from "./accesses.ts";
import type { Project } from "./project.ts";

const NOISE = new RegExp(
  [
    // Made up as they are read, or gone with the session.
    "^/(proc|sys|dev(?!/shm/)|(var/)?run/(systemd|udev|dbus|nscd|lock|mount|utmp|munge|slurm\\w*))(/|$)",
    // Who and where the machine is, which differs between the nodes of a cluster.
    "^/etc/(passwd|group|g?shadow|hosts|host\\.conf|resolv\\.conf|gai\\.conf|nsswitch\\.conf|machine-id|mtab|userdb)(/|$)",
    "^/var/(lib/(sss|samba/winbindd_privileged|pbis)|(db|cache)/nscd|yp|centrifydc)/",
    "^/(var/)?run/(nslcd|(samba/)?winbindd|avahi-daemon|rpcbind\\.sock|\\.heim_org[^/]*)(/|$)",
    // The keys of one login, and the socket of one Java process.
    "/\\.(Xauthority|ICEauthority|java_pid\\d+)$",
    // Caches that their programs keep up to date. For a compiled Python module, its source is observed instead.
    "/(__pycache__|hsperfdata_[^/]*|\\.nv|\\.?cache/(matplotlib|fontconfig))(/|$)",
  ].join("|"),
);
export const COMPILED_PYTHON = /([^/.]+)\.(?:cpython-|pypy)\d[^/]*\.pyc(?:\.\d+)?$/;
const SOCKETS_OF_THE_SESSION =
  /\/(\.X11-unix|ssh-[^/]*|\.?gnupg|nvidia-[^/]*)\/|^\/run\/user\/\d+\/(bus|wayland|pulse|at-spi)/;
/** Names, users and keys: the C library asks for these. It also connects to port 0, only to learn a route. */
const PORTS_OF_THE_SYSTEM = new Set(["0", "53", "88", "111", "389", "636"]);
const FIRST_DISPLAY_PORT = 6000;

export function isNoise({ path }: Access): boolean {
  return NOISE.test(path) || COMPILED_PYTHON.test(path);
}

/** A program gives the same result whether it finds its cache filled or must fill it first. */
export function isInCache({ path }: Pick<Access, "path">): boolean {
  return path.includes("/.cache/");
}

/** Whether the task spoke to a server, rather than to its own processes or to the system. */
export function usedNetwork(accesses: Access[], display: string | undefined): boolean {
  const listened = accesses.some(({ type, path }) => type === "peer" && path === "listened");
  // The task has ended, so a port that is still open is another program's.
  const ofOthers = listened ? openPorts() : undefined;
  // After `ssh -X`, a plotting library tries the display even when it draws into a file.
  const ofDisplay = FIRST_DISPLAY_PORT + Number(/.:(\d+)/.exec(display ?? "")?.[1]);
  return accesses.some((access) => {
    if (!was(access, "connected")) return false;
    if (access.type !== "peer") return access.type === "special" && !SOCKETS_OF_THE_SESSION.test(access.path);
    const [address, port] = access.path.split(" ");
    if (port === undefined || PORTS_OF_THE_SYSTEM.has(port) || Number(port) === ofDisplay) return false;
    return ofOthers === undefined || ofOthers.has(Number(port)) || !isThisMachine(address);
  });
}

/** The TCP ports on which a program of this machine listens. */
function openPorts(): Set<number> {
  const tables = ["tcp", "tcp6"].map((name) => readIfAny(`/proc/net/${name}`)).join("");
  return new Set(Array.from(tables.matchAll(/:(\w{4}) 0+:0000 0A /g), ([, port]) => Number.parseInt(port, 16)));
}

function isThisMachine(address: string): boolean {
  const plain = address.replace(/^::ffff:/, "");
  if (/^(127\.|0\.0\.0\.0$|::1?$)/.test(plain)) return true;
  return Object.values(networkInterfaces()).some((all) => all?.some((each) => each.address === plain));
}

/** As mktemp, Python, R and their like name what they make. */
const RANDOM_NAME = /^R?tmp\w{6,}$|\.[A-Za-z\d]{6,}$/;
const PRIVATE = 0o700;

/**
 * Leaves out what a task made and removed again, and the temporary folders that it left behind, with all that was in
 * them. The folder that held those goes too, since a cluster gives each job a new one.
 */
export function withoutScratch(accesses: Access[]): Access[] {
  const scratch = new Set(accesses.filter(isScratch).map(({ path }) => path));
  if (scratch.size === 0) return accesses;
  const holders = new Set([...scratch].filter(hasRandomName).map((path) => dirname(path)));
  const liesInScratch = (path: string): boolean =>
    scratch.has(path) || (path !== dirname(path) && liesInScratch(dirname(path)));
  const onlyHolds = (each: Access): boolean => each.type === "folder" && holders.has(each.path) && !was(each, "listed");
  return accesses.filter((each) => !liesInScratch(each.path) && !onlyHolds(each));
}

function isScratch(access: Access): boolean {
  if (access.type !== "missing" || !was(access, "wrote")) return false;
  if (!access.remains) return true;
  // A task that first looked for the folder will use it the next time.
  return access.mode === PRIVATE && hasRandomName(access.path) && !was(access, "probed", "asked");
}

function hasRandomName(path: string): boolean {
  return RANDOM_NAME.test(basename(path));
}

/** The places of one task that are Rastro's own, or that the user has told it to ignore. */
export interface SetAside {
  directory?: { path: string };
  inherited: { TMPDIR?: string };
  /** Globs of paths, and `$NAME` for a variable. */
  ignore: string[];
  /** The files that took the place of its standard streams. */
  streams: (string | undefined)[];
}

/** Also matches the folders that a task only passes on its way to its directory, to the project or to TMPDIR. */
export function setAsideMatcher(task: SetAside, { realFolder, realScripts }: Project): (access: Access) => boolean {
  const jobsFolder = task.directory && realPath(dirname(task.directory.path));
  const temporary = task.inherited.TMPDIR && realPath(task.inherited.TMPDIR);
  const streams = task.streams.flatMap((path) => (path ? realPath(path) : []));
  const globs = task.ignore.filter((glob) => !glob.startsWith("$")).map((glob) => globMatcher(glob, realFolder));
  return (access) => {
    const { path, type } = access;
    if (streams.includes(path) || (jobsFolder && `${path}/`.startsWith(`${jobsFolder}/`))) return true;
    const leadsOn = [jobsFolder, realFolder, realScripts, temporary].some((end) =>
      `${end}/`.startsWith(path === "/" ? path : `${path}/`),
    );
    return (type === "folder" && leadsOn && !was(access, "listed")) || globs.some((matches) => matches(path));
  };
}

/** A glob starts at the workflow's folder, or anywhere if it begins with `**`. A folder matches all that it holds. */
function globMatcher(glob: string, projectFolder: string): (path: string) => boolean {
  const { folder, glob: rest } = splitGlob(glob, glob.startsWith("**") ? "/" : projectFolder);
  const members = membersOf(rest, { dot: true });
  // The launcher reports real paths, so the links in the part before the first wildcard must be resolved too.
  const matchers = members.map(({ parts, matches }) => {
    const wild = parts.findIndex((part) => typeof part !== "string");
    const named = parts.slice(0, wild < 0 ? undefined : wild).join("/");
    const real = realPath(resolve(folder, named));
    return (path: string): boolean => {
      if (!`${path}/`.startsWith(join(real, "/"))) return false;
      return wild < 0 || withFolders(join(named, relative(real, path))).some(matches);
    };
  });
  const literal = join(realPath(resolve(folder, rest)), "/");
  return (path) => `${path}/`.startsWith(literal) || matchers.some((matches) => matches(path));
}
