import { type Command, InvalidArgumentError } from "commander";
import type { ServerSettings } from "../../server/settings.ts";
import { globalOptions } from "../answer.ts";
import { repeated, wholeNumberFrom } from "../option-values.ts";
import { serveUntilStopped } from "../serve-until-stopped.ts";

export function addServeCommand(program: Command): void {
  program
    .command("serve")
    .description("run workflows and scripts that are sent over HTTP, as spark-jobserver does")
    .option("--port <port>", "the port, or 0 for any free one", wholeNumberFrom(0, 65535), 8090)
    .option("--host <address>", "where to listen; beyond loopback only with authentication", "127.0.0.1")
    .option("--context <name[?settings]>", "start this context with the server (repeatable)", repeated, [])
    .option("--explorer-url <url>", "where rastro ui runs, for links", webAddress, "http://127.0.0.1:8000")
    .optionsGroup("Limits:")
    .option("--max-upload-mb <n>", "the size of a binary or data file", wholeNumberFrom(1, 1000), 100)
    .option("--max-body-kb <n>", "the size of a config or script", wholeNumberFrom(1, 16384), 1024)
    .option("--max-stream-mb <n>", "the size of a stream that a job returns", wholeNumberFrom(1), 4096)
    .option("--max-jobs <n>", "jobs that run at once in each context, and ad-hoc jobs in all", wholeNumberFrom(1), 8)
    .option("--max-queue <n>", "jobs that wait for their turn", wholeNumberFrom(1), 256)
    .option("--max-contexts <n>", "persistent contexts", wholeNumberFrom(0), 16)
    .option(
      "--load-timeout <seconds>",
      "the time for a job to load and check its config",
      wholeNumberFrom(1, 1_000_000),
      60,
    )
    .optionsGroup("Access (only you by default; whoever gets in can run any code as you):")
    .option("--tls-cert <file>", "serve HTTPS with this PEM certificate")
    .option("--tls-key <file>", "the certificate's key")
    .option("--tls-client-ca <file>", "admit only clients with a certificate from this authority")
    .option("--users-file <file>", "basic authentication: one name:password a line")
    .option("--token-file <file>", "bearer tokens, one a line")
    .option("--ldap-url <url>", "check passwords against this directory")
    .option("--ldap-user-dn <template>", "a user's DN, with {user} for the name")
    .option("--ldap-group <dn>", "admit only members of this group (repeatable)", repeated, [])
    .option("--ldap-ca <file>", "the authority of an ldaps:// directory")
    .option("--cors-origin <origin>", "let web pages of this origin use the server (repeatable)", repeated, [])
    .option("--allow-host <name>", "without authentication, answer to this host name too (repeatable)", repeated, [])
    .action(async (options: ServerSettings, command: Command) => {
      const { serve } = await import("../../server/serve.ts");
      const { url, link, stop } = await serve({ ...options, ...globalOptions(command) });
      await serveUntilStopped(
        command,
        { url, link },
        `The job server is at ${url}. It runs the code that is sent to it.`,
      );
      await stop();
    });
}

function webAddress(text: string): string {
  if (/^https?:\/\//.test(text) && URL.canParse(text)) return text;
  throw new InvalidArgumentError("Give an address that starts with http:// or https://.");
}
