import { userInfo } from "node:os";

/** A container may run under an id that has no account. */
export function userName(): string {
  try {
    return userInfo().username;
  } catch {
    return process.env.USER ?? "unknown";
  }
}
