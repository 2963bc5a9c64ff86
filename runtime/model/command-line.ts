/** A command as it can be pasted into a POSIX shell. */
export function commandLine(command: readonly string[]): string {
  return command.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`)).join(" ");
}

/** The `$0` of the shell that watches a script of `runShell` for failures. */
export const WATCHER_NAME = "rastro-watcher";

/** For a summary: the command that such a shell starts, or else the command itself. */
export function withoutWatcher(command: readonly string[]): readonly string[] {
  return command[3] === WATCHER_NAME ? command.slice(command.indexOf("bash", 4)) : command;
}
