import type { Command } from "commander";
import type { ServerSettings } from "../server/settings.ts";
import { answer, globalOptions } from "./answer.ts";
import { INTERRUPTED } from "./exit.ts";

interface UiOptions {
  port: number;
  host: string;
  password?: string;
  token?: string;
  allowHost?: string[];
  sqlTimeout: number;
}

export async function ui(command: Command, { allowHost, sqlTimeout, ...options }: UiOptions): Promise<void> {
  const { startExplorer } = await import("../explorer/server.ts");
  const settings = { ...globalOptions(command), ...options, allowHosts: allowHost, sqlSeconds: sqlTimeout };
  const { url, link, close } = await startExplorer(settings);
  await serveUntilStopped(command, { url, link }, `The explorer is at ${url} (Ctrl-C stops it)`);
  await close();
}

export async function serve(command: Command, options: ServerSettings): Promise<void> {
  const server = await import("../server/serve.ts");
  const { url, link, stop } = await server.serve({ ...options, ...globalOptions(command) });
  const announcement = `The job server is at ${url}. It runs the code that is sent to it.`;
  await serveUntilStopped(command, { url, link }, announcement);
  await stop();
}

/** Announces a server, and resolves at the first signal. A second Ctrl-C finds no listener, and ends the process. */
async function serveUntilStopped(
  command: Command,
  addresses: { url: string; link?: string },
  announcement: string,
): Promise<void> {
  const signal = new Promise((heard) => process.once("SIGINT", heard).once("SIGTERM", heard));
  const signIn = addresses.link === undefined ? "" : `\nThis link signs you in: ${addresses.link}`;
  await answer(command, addresses, () => announcement + signIn);
  if ((await signal) === "SIGINT") process.exitCode = INTERRUPTED;
}
