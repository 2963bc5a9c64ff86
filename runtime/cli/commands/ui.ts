import { type Command, Option } from "commander";
import { globalOptions } from "../answer.ts";
import { repeated, wholeNumberFrom } from "../option-values.ts";
import { serveUntilStopped } from "../serve-until-stopped.ts";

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
    .option("--port <number>", "the port; 0 picks a free one", wholeNumberFrom(0, 65535), 8000)
    .option("--host <address>", "where to listen; beyond loopback it needs a password or a token", "127.0.0.1")
    .addOption(new Option("--password <text>", "ask browsers for this password").env("RASTRO_UI_PASSWORD"))
    .addOption(new Option("--token <text>", "accept ?token=TEXT, or a bearer token").env("RASTRO_UI_TOKEN"))
    .option("--allow-host <name>", "answer to this host name too, such as a proxy's (repeatable)", repeated)
    .option("--sql-timeout <seconds>", "how long a query may take", wholeNumberFrom(1, 99_999), 30)
    .action(async ({ allowHost, sqlTimeout, ...options }: UiOptions, command: Command) => {
      const { startExplorer } = await import("../../explorer/server.ts");
      const { url, link, close } = await startExplorer({
        ...globalOptions(command),
        ...options,
        allowHosts: allowHost,
        sqlSeconds: sqlTimeout,
      });
      await serveUntilStopped(command, { url, link }, `The explorer is at ${url} (Ctrl-C stops it)`);
      await close();
    });
}
