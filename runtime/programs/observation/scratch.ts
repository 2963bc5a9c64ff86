import { basename, dirname } from "node:path";
import { type Access, was } from "./accesses.ts";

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
