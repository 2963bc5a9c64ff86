import { relative } from "node:path";

/** True for the folder itself too. */
export function isInside(folder: string, path: string): boolean {
  return !/^\.\.(\/|$)/.test(relative(folder, path));
}
