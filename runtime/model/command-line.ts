/** A command as it can be pasted into a POSIX shell. */
export function commandLine(command: readonly string[]): string {
  return command.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`)).join(" ");
}

/** The `$0` of the shell that watches a script of `runShell` for failures. */
export const WATCHER_NAME = "rastro-watcher";

const WATCHER_CALLS =
  /^trap exit URG; |rastro_watch \d+; \( | \)(?:; |\n)rastro_report|rastro_ask | \|\| rastro_check/g;

/** For people to read: a command without that shell, and without the script's calls to it. It can still be run. */
export function withoutWatcher(command: readonly string[]): string[] {
  if (command[3] !== WATCHER_NAME) return [...command];
  const inner = command.slice(command.indexOf("bash", 4));
  return inner.with(4, inner[4].replace(WATCHER_CALLS, ""));
}
