import type { Command } from "commander";
import type { WorkflowRunOptions } from "../../context/run-workflow.ts";
import { InputError } from "../../model/errors.ts";
import { answer, globalOptions } from "../answer.ts";
import { INTERRUPTED, STOP_SIGNALS } from "../exit.ts";
import { namedValues } from "../option-values.ts";
import { endProcess, exitNow, hasPrinted, print } from "../streams.ts";
import type { RunFlags } from "./flags.ts";
import { loadWorkflow, ScriptGuard } from "./load-workflow.ts";
import { Screen } from "./screen.ts";

export async function runCommand(command: Command, file: string | undefined, flags: RunFlags): Promise<void> {
  if (file === undefined) return flags.help ? command.help() : command.error("error: missing required argument 'file'");
  const { home, store, json } = globalOptions(command);
  if (flags.watch === undefined && (flags.watchParam ?? flags.watchSettle) !== undefined) {
    throw new InputError("--watch-param and --watch-settle need --watch.");
  }
  const screen = new Screen(json ? "stderr" : "stdout");
  const signal = cancelOnSignals(screen, json);
  const guard = new ScriptGuard(screen);
  const options: WorkflowRunOptions = {
    file,
    home,
    store,
    signal,
    master: flags.master,
    memory: flags.memory,
    executor: flags.executor,
    profile: flags.profile,
    conf: Object.fromEntries(namedValues("--conf", flags.conf)),
    // Without the flag, the workflow's own setting counts.
    provenance: flags.provenance ? undefined : false,
    versionControl: flags.versionControl ? undefined : false,
    observe: flags.observe ? undefined : false,
    keepGoing: flags.keepGoing,
    resume: flags.resume || flags.rerun !== undefined,
    rerun: flags.rerun,
    dryRun: flags.dryRun,
    preview: flags.preview,
  };
  await optimiseLater();
  // Once the workflow's loader is in place, each import is a round trip to its thread. So a run's modules come first.
  const [{ dryRun, runOnce }, { gatherParameters }] = await Promise.all([
    import("./run-once.ts"),
    import("./gather-parameters.ts"),
    import("../../index.ts"),
    import("../../executors/threads/executor.ts"),
    import("../../stores/sqlite/store.ts"),
  ]);
  const workflow = await loadWorkflow(file, guard, signal);
  if (flags.help) {
    const { describeWorkflow, workflowHelp } = await import("./workflow-help.ts");
    await answer(
      command,
      await describeWorkflow(workflow),
      (about) => `${workflowHelp(about)}\n\n${command.helpInformation()}`,
    );
    return endProcess();
  }
  const request = { workflow, options, screen, guard, given: await gatherParameters(workflow, flags) };
  if (flags.watch !== undefined && request.given.refusal === undefined) {
    const { watchCommand } = await import("./watch-command.ts");
    await answer(command, { runs: await watchCommand(request, flags, signal) }, () => "");
    process.exitCode = INTERRUPTED;
  } else {
    const { report, text, status } = await (flags.dryRun ? dryRun(request) : runOnce(request));
    process.exitCode = status;
    await answer(command, report, text);
  }
  await endProcess();
}

function cancelOnSignals(screen: Screen, json = false): AbortSignal {
  const cancelling = new AbortController();
  for (const name of STOP_SIGNALS) {
    process.on(name, () => {
      if (cancelling.signal.aborted) {
        const error = { name: "AbortError", message: "The run was interrupted twice, and quit before it had ended." };
        if (json && !hasPrinted("stdout")) void print("stdout", `${JSON.stringify({ error })}\n`);
        exitNow(INTERRUPTED);
      }
      screen.log("Stopping. Press Ctrl-C again to quit at once.");
      cancelling.abort();
    });
  }
  return cancelling.signal;
}

/** Node 20 optimises a function after a few hundred calls. In a run of seconds that takes a core, and never pays off. */
async function optimiseLater(): Promise<void> {
  if (process.versions.v8.startsWith("11.")) (await import("node:v8")).setFlagsFromString("--interrupt-budget=400000");
}
