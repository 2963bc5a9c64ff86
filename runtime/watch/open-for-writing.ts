import { constants, lstatSync, readdirSync, readlinkSync, realpathSync } from "node:fs";

/** Those of the files that a process has open for writing. Only Linux tells, and only of this user's processes. */
export function filesOpenForWriting(paths: string[]): Set<string> {
  const open = new Set<string>();
  if (paths.length === 0) return open;
  const wanted = new Map(paths.map((path) => [attempt(() => realpathSync(path)) ?? path, path]));
  for (const pid of attempt(() => readdirSync("/proc"))?.filter((name) => /^\d+$/.test(name)) ?? []) {
    for (const descriptor of attempt(() => readdirSync(`/proc/${pid}/fd`)) ?? []) {
      const link = `/proc/${pid}/fd/${descriptor}`;
      const path = wanted.get(attempt(() => readlinkSync(link)) ?? "");
      // The link's own mode says how the file was opened.
      if (path !== undefined && (attempt(() => lstatSync(link).mode) ?? 0) & constants.S_IWUSR) open.add(path);
    }
  }
  return open;
}

/** Processes and their files come and go while they are read. */
function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
