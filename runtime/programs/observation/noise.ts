/** What programs touch that is no input of theirs. docs/resume.md lists it as unseen. */
import { networkInterfaces } from "node:os";
import { readIfAny } from "../file-facts.ts";
import { type Access, was } from "./accesses.ts";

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
    // Caches that their programs keep true by themselves. Python's count through their sources.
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

/** A program that finds nothing there, and fills it, gives what it would have given had it found it. */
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
