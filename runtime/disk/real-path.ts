import { realpathSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { hasCode } from "./whole-file.ts";

/** The last three come from a network disk that is down, which a cluster's PATH may well name. */
const OUT_OF_REACH = ["ENOENT", "ENOTDIR", "EACCES", "EPERM", "ELOOP", "ENAMETOOLONG", "ESTALE", "ENOTCONN", "EIO"];

/** The absolute path with its links resolved, as far as it exists and is open to this user. The rest is kept as given. */
export function realPath(path: string): string {
  try {
    return realpathSync.native(path);
  } catch (error) {
    if (!hasCode(error, ...OUT_OF_REACH) || dirname(path) === path) throw error;
    return inRealFolder(path);
  }
}

/** As `realPath`, but a last name that is a link stays that link. */
export function inRealFolder(path: string): string {
  return join(realPath(dirname(path)), basename(path));
}
