import { readFileSync, realpathSync } from "node:fs";
import { dirname } from "node:path";

export type Disk =
  | { kind: "local" }
  /** Several hosts may have it mounted. They share its locks, but no memory. */
  | { kind: "network" }
  /** As a network disk, but a lock is seen on one host only. */
  | { kind: "unlocked"; mount: string };

/** Whatever is not known to be local is taken for a network disk, which is safe either way. */
const LOCAL =
  /^(ext[234]|xfs|btrfs|zfs|f2fs|bcachefs|jfs|(tmp|ram|root|squash|ero)fs|overlay|v?fat|exfat|ntfs3?|fuseblk)$/;
const FUSE_WITHOUT_LOCKS = /^fuse(?!\.(glusterfs|ceph|juicefs))/;
const LOCAL_LOCKS = /^(nolock|local_lock=(all|posix)|localflock|nobrl)$/;

/** What holds a path, which need not exist yet. `RASTRO_DISK` overrules what the system says. */
export function diskOf(path: string): Disk {
  const told = process.env.RASTRO_DISK;
  if (told === "local" || told === "network") return { kind: told };
  if (told) throw new Error(`RASTRO_DISK must be "local" or "network", not ${JSON.stringify(told)}.`);
  return diskAmong(readIfAny("/proc/self/mounts") ?? "", realPlace(path));
}

/** `mounts` has the lines of /proc/self/mounts. */
export function diskAmong(mounts: string, path: string): Disk {
  let found: { point: string; type: string; options: string[] } | undefined;
  for (const line of mounts.split("\n").filter(Boolean)) {
    const [, escaped, type, options] = line.split(" ");
    const point = escaped.replace(/\\(\d{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)));
    const holds = point === "/" || `${path}/`.startsWith(`${point}/`);
    if (holds && point.length >= (found?.point.length ?? 0)) found = { point, type, options: options.split(",") };
  }
  if (!found || LOCAL.test(found.type)) return { kind: "local" };
  const option = found.options.find((each) => LOCAL_LOCKS.test(each));
  if (!option && !FUSE_WITHOUT_LOCKS.test(found.type)) return { kind: "network" };
  return { kind: "unlocked", mount: `${found.point} (${found.type}${option ? `, ${option}` : ""})` };
}

/** The same for all the containers of a machine, until it restarts. Known on Linux only. */
export function bootId(): string | undefined {
  return readIfAny("/proc/sys/kernel/random/boot_id")?.slice(0, 8);
}

function realPlace(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return realPlace(dirname(path));
  }
}

function readIfAny(path: string): string | undefined {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return undefined;
  }
}
