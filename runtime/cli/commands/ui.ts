import { type Command, InvalidArgumentError, Option } from "commander";
import { answer, globalOptions } from "../answer.ts";

interface UiOptions {
  port: number;
  host: string;
  password?: string;
  token?: string;
  allowHost?: string[];
  sqlTimeout: number;
}

export function addUiCommand(program: Command): void {
  program
    .command("ui")
    .description("explore runs, lineage and files in a browser")
    .option("--port <number>", "the port; 0 picks a free one", parsePort, 8000)
    .option("--host <address>", "where to listen; beyond loopback it needs a password or a token", "127.0.0.1")
    .addOption(new Option("--password <text>", "ask browsers for this password").env("RASTRO_UI_PASSWORD"))
    .addOption(new Option("--token <text>", "accept ?token=TEXT, or a bearer token").env("RASTRO_UI_TOKEN"))
    .option("--allow-host <name...>", "more host names to answer to, such as a proxy's")
    .option("--sql-timeout <seconds>", "how long a query may take", parseSeconds, 30)
    .action(async ({ allowHost, sqlTimeout, ...options }: UiOptions, command: Command) => {
      const { startExplorer } = await import("../../explorer/server.ts");
      const { url, close } = await startExplorer({
        ...globalOptions(command),
        ...options,
        allowHosts: allowHost,
        sqlSeconds: sqlTimeout,
      });
      const stopped = new Promise((resolve) => process.once("SIGINT", resolve).once("SIGTERM", resolve));
      await answer(command, { url }, () => `The explorer is at ${url} (Ctrl-C stops it)`);
      await stopped;
      await close();
    });
}

function parsePort(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65535)
    throw new InvalidArgumentError("A port is a number from 0 to 65535.");
  return Number(text);
}

function parseSeconds(text: string): number {
  if (!/^[1-9]\d{0,4}$/.test(text)) throw new InvalidArgumentError("Give a whole number of seconds, from 1 to 99999.");
  return Number(text);
}
