import { InputError } from "../../model/errors.ts";
import { StoreError, StoreFullError } from "../errors.ts";
import { resultCode } from "./connection.ts";
import { unfinishedRewrite } from "./full-disk.ts";

export const busy = 5;
const notADatabase = 26;
const mayBeFull = [10, 13, 14];

const advice = new Map([
  [busy, "Another program, such as an explorer or sqlite3, holds a lock on it. End that program, then try again."],
  [8, "Check that you may write to the file and its folder."],
  [10, "The disk may be full, over a quota, failing, or mounted without locks. Earlier runs are unharmed."],
  [11, "The file is damaged. Restore it from a backup."],
  [13, "The disk is full. Earlier runs are unharmed. Free some space, then add --resume."],
  [14, "Check that it is a file, that you may write to it and its folder, and that the disk is not full."],
]);

/** An error of SQLite as one that names the store and what to do. Any other error stays as it is. */
export function explained(error: unknown, path: string): unknown {
  const code = resultCode(error);
  if (code === undefined) return error;
  if (code === notADatabase)
    return new InputError(unfinishedRewrite(path) ?? `${path} is not a SQLite database. Name another file.`);
  const message = `The store ${path} failed: ${(error as Error).message}. ${advice.get(code) ?? ""}`;
  return new (mayBeFull.includes(code) ? StoreFullError : StoreError)(message.trimEnd(), { cause: error });
}
