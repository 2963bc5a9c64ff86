import type { Command } from "commander";
import { answer } from "./answer.ts";
import { INTERRUPTED } from "./exit-status.ts";

/** Announces a server, and resolves at the first signal. A second Ctrl-C finds no listener, and ends the process. */
export async function serveUntilStopped(command: Command, url: string, announcement: string): Promise<void> {
  const signal = new Promise((heard) => process.once("SIGINT", heard).once("SIGTERM", heard));
  await answer(command, { url }, () => announcement);
  if ((await signal) === "SIGINT") process.exitCode = INTERRUPTED;
}
