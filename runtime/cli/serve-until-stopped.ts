import type { Command } from "commander";
import { answer } from "./answer.ts";
import { INTERRUPTED } from "./exit-status.ts";

/** Announces a server, and resolves at the first signal. A second Ctrl-C finds no listener, and ends the process. */
export async function serveUntilStopped(
  command: Command,
  addresses: { url: string; link?: string },
  announcement: string,
): Promise<void> {
  const signal = new Promise((heard) => process.once("SIGINT", heard).once("SIGTERM", heard));
  const signIn = addresses.link === undefined ? "" : `\nThis link signs you in: ${addresses.link}`;
  await answer(command, addresses, () => announcement + signIn);
  if ((await signal) === "SIGINT") process.exitCode = INTERRUPTED;
}
