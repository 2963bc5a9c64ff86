import { type Command, CommanderError } from "commander";
import { exitStatus } from "./exit-status.ts";
import { outliveTerminal } from "./stop-signals.ts";
import { endProcess, hasPrinted, print, watchStreams } from "./streams.ts";

/** Runs the command that the arguments name, and turns what it throws into a message and an exit status. */
export async function runProgram(program: Command): Promise<void> {
  watchStreams();
  outliveTerminal();
  try {
    await program.parseAsync();
  } catch (thrown) {
    if (thrown instanceof CommanderError && thrown.exitCode === 0) return;
    const error = describe(thrown);
    process.exitCode = thrown instanceof CommanderError ? 2 : exitStatus([thrown]);
    // Commander has printed its own message.
    if (!(thrown instanceof CommanderError)) {
      const { plain } = await import("./text.ts");
      process.stderr.write(`${plain(error.message)}\n`);
    }
    if (process.argv.includes("--json") && !hasPrinted("stdout"))
      await print("stdout", `${JSON.stringify({ error })}\n`);
    await endProcess();
  }
}

function describe(thrown: unknown): { name: string; message: string } {
  if (thrown instanceof CommanderError) {
    const message = thrown.code === "commander.help" ? "Name a command." : thrown.message.replace(/^error: /, "");
    return { name: "InputError", message };
  }
  if (!(thrown instanceof Error)) return { name: "Error", message: String(thrown) };
  return { name: thrown.name, message: thrown.message };
}
