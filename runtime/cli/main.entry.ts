#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import { rastroVersion } from "../installation/locations.ts";
import { addCommands } from "./commands.ts";
import { exitStatus, outliveTerminal } from "./exit.ts";
import { endProcess, hasPrinted, plain, print, watchStreams } from "./streams.ts";

const program = new Command("rastro")
  .description("Run scientific workflows, and ask where any result came from.")
  .version(rastroVersion())
  .option("--home <dir>", "where state lives (default: RASTRO_HOME, else ./.rastro)")
  .option("--store <address>", "the store (default: RASTRO_STORE, else SQLite in the home)")
  .option("--json", "print one JSON value, and nothing else, on stdout")
  .configureHelp({ showGlobalOptions: true })
  .exitOverride();
addCommands(program);
watchStreams();
outliveTerminal();
await program.parseAsync().catch(fail);

/** Turns what a command throws into a message and an exit status. */
async function fail(thrown: unknown): Promise<void> {
  if (thrown instanceof CommanderError && thrown.exitCode === 0) return;
  const error = describe(thrown);
  process.exitCode = thrown instanceof CommanderError ? 2 : exitStatus([thrown]);
  // Commander has printed its own message. During a run, this way to stderr masks the run's secrets.
  if (!(thrown instanceof CommanderError)) process.stderr.write(`${plain(error.message)}\n`);
  if (process.argv.includes("--json") && !hasPrinted("stdout")) await print("stdout", `${JSON.stringify({ error })}\n`);
  await endProcess();
}

function describe(thrown: unknown): { name: string; message: string } {
  if (thrown instanceof CommanderError) {
    const message = thrown.code === "commander.help" ? "Name a command." : thrown.message.replace(/^error: /, "");
    return { name: "InputError", message };
  }
  if (!(thrown instanceof Error)) return { name: "Error", message: String(thrown) };
  return { name: thrown.name, message: thrown.message };
}
