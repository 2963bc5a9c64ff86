import { type Command, InvalidArgumentError } from "commander";
import type { ServerSettings } from "../../server/settings.ts";
import { answer, globalOptions } from "../answer.ts";

export function addServeCommand(program: Command): void {
  program
    .command("serve")
    .description("run workflows and scripts that are sent over HTTP, as spark-jobserver does")
    .option("--port <port>", "the port, or 0 for any free one", wholeNumber(0, 65535), 8090)
    .option("--host <address>", "where to listen; beyond loopback only with authentication", "127.0.0.1")
    .option("--context <name[?settings]>", "start this context with the server (repeatable)", another, [])
    .option("--explorer-url <url>", "where rastro ui runs, for links", webAddress, "http://127.0.0.1:8000")
    .optionsGroup("Limits:")
    .option("--max-upload-mb <n>", "the size of a binary or data file", wholeNumber(1, 1000), 100)
    .option("--max-body-kb <n>", "the size of a config or script", wholeNumber(1, 16384), 1024)
    .option("--max-jobs <n>", "jobs that run at once in each context, and ad-hoc jobs in all", wholeNumber(1), 8)
    .option("--max-queue <n>", "jobs that wait for their turn", wholeNumber(1), 256)
    .option("--max-contexts <n>", "persistent contexts", wholeNumber(0), 16)
    .option("--load-timeout <seconds>", "the time for a job to load and check its config", wholeNumber(1), 60)
    .optionsGroup("Access (whoever gets in can run any code as this user):")
    .option("--tls-cert <file>", "serve HTTPS with this PEM certificate")
    .option("--tls-key <file>", "the certificate's key")
    .option("--tls-client-ca <file>", "admit only clients with a certificate from this authority")
    .option("--users-file <file>", "basic authentication: one name:password a line")
    .option("--token-file <file>", "bearer tokens, one a line")
    .option("--ldap-url <url>", "check passwords against this directory")
    .option("--ldap-user-dn <template>", "a user's DN, with {user} for the name")
    .option("--ldap-group <dn>", "admit only members of this group (repeatable)", another, [])
    .option("--ldap-ca <file>", "the authority of an ldaps:// directory")
    .option("--cors-origin <origin>", "let web pages of this origin use the server (repeatable)", another, [])
    .option("--allow-host <name>", "without authentication, answer to this host name too (repeatable)", another, [])
    .action(async (options: ServerSettings, command: Command) => {
      const { serve } = await import("../../server/serve.ts");
      const { url, stop } = await serve({ ...options, ...globalOptions(command) });
      // A second Ctrl-C finds no listener, and ends the process at once.
      const signal = new Promise((heard) => process.once("SIGINT", heard).once("SIGTERM", heard));
      await answer(command, { url }, () => `The job server is at ${url}. It runs the code that is sent to it.`);
      if ((await signal) === "SIGINT") process.exitCode = 130;
      await stop();
    });
}

function wholeNumber(least: number, most = 1_000_000): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

function webAddress(text: string): string {
  if (/^https?:\/\//.test(text) && URL.canParse(text)) return text;
  throw new InvalidArgumentError("Give an address that starts with http:// or https://.");
}

function another(value: string, earlier: string[]): string[] {
  return [...earlier, value];
}
