/**
 * A home holds copies of inputs that may be private, so other accounts are kept out of it. One closed folder guards all
 * that is in it, and one `chmod` opens it. What lies outside such a folder is closed by itself.
 */
import { existsSync, readdirSync, readFileSync, realpathSync } from "node:fs";
import { homedir } from "node:os";
import { basename, join, relative, sep } from "node:path";
import { closeToOthers, makePrivateFile, makePrivateFolder } from "../disk/group-access.ts";
import { writeAndRename } from "../disk/whole-file.ts";
import { commandLine } from "../model/command-line.ts";
import { parseStoreAddress } from "../stores/store-address.ts";

interface Places {
  home: string;
  store: string | undefined;
  repository: string;
}

/** Lists what has been closed once, so that what its owner then opens stays open. */
const CLOSED = "closed.json";
const OWN_NAMES =
  /^((format|closed)\.json.*|provenance\.db.*|published-at|repository\.git|server|spark-logs|spool|stamps|work)$/;

/** Makes the missing places that the home's folder would not guard, before anything is written there. */
export function makePrivatePlaces(home: Places, versionControl: boolean): void {
  makePrivateStore(home);
  const folders = [join(home.home, "stamps"), ...(versionControl ? [home.repository] : [])];
  for (const folder of unguarded(home, folders)) ifPossible(() => makePrivateFolder(folder));
}

export function makePrivateStore(home: Places): void {
  for (const file of unguarded(home, storeFiles(home).slice(0, 1))) ifPossible(() => makePrivateFile(file));
}

/** Call it once the store is open, so that a database of another program is left as it is. */
export function closeOpenPlaces(home: Places, onNotice: (text: string) => void): void {
  const list = join(home.home, CLOSED);
  const known: string[] = ifPossible(() => JSON.parse(readFileSync(list, "utf8")).paths) ?? [];
  const inside = ["stamps", "published-at", "spark-logs", "server/binaries", "server/data"].map((name) =>
    join(home.home, name),
  );
  const repository = existsSync(join(home.repository, "objects")) ? [home.repository] : [];
  const places = [
    ...(isOnlyAHome(home.home) ? [home.home] : []),
    ...unguarded(home, [...storeFiles(home), ...repository, ...inside]),
  ];
  const seen: string[] = [];
  const closed: string[] = [];
  for (const path of places) {
    const name = relative(home.home, path);
    const outcome = known.includes(name) ? undefined : ifPossible(() => closeToOthers(path));
    if (outcome === "closed") closed.push(path);
    if (outcome === "closed" || outcome === "private") seen.push(name);
  }
  if (closed.length > 0) {
    // SQLite gives the files beside a store the store's own mode, and removes them at the end.
    const paths = closed.filter((path) => !storeFiles(home).slice(1).includes(path));
    onNotice(
      `Other accounts could read ${paths.join(", ")}, where Rastro keeps your data, so Rastro closed that to them. ` +
        `To let your group read it, run: ${commandLine(["chmod", "g+rX", ...paths])}. For everyone, use go+rX. It then stays open.`,
    );
  }
  if (seen.length === 0) return;
  const text = `${JSON.stringify({ format: 1, paths: [...known, ...seen] })}\n`;
  ifPossible(() => writeAndRename(`${list}.${process.pid}`, list, text));
}

/** Those that closing the home's folder does not close. A link may lead out of it, as to a repository on a larger disk. */
function unguarded({ home }: Places, paths: string[]): string[] {
  const isInside = (path: string): boolean =>
    existsSync(path) ? realpathSync(path).startsWith(realpathSync(home) + sep) : path.startsWith(home + sep);
  return isOnlyAHome(home) && existsSync(home) ? paths.filter((path) => !isInside(path)) : paths;
}

/** A folder that also holds the user's own files, as with `--home .`, keeps its mode. */
function isOnlyAHome(home: string): boolean {
  if ([process.cwd(), homedir()].includes(home)) return false;
  return (
    basename(home) === ".rastro" || ifPossible(() => readdirSync(home).every((name) => OWN_NAMES.test(name))) === true
  );
}

function storeFiles({ home, store }: Places): string[] {
  const address = parseStoreAddress(home, store);
  return address.kind === "sqlite" ? ["", "-wal", "-shm", "-journal"].map((suffix) => address.path + suffix) : [];
}

/** A place that cannot be made is reported by the code that uses it, and some disks have no modes to change. */
function ifPossible<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
