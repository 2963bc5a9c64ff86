#!/usr/bin/env node
import { Command } from "commander";
import { rastroVersion } from "../installation/locations.ts";
import { addDebugCommands } from "./commands/debug.ts";
import { addExportCommands } from "./commands/export.ts";
import { addInspectCommands } from "./commands/inspect.ts";
import { addQuestionCommands } from "./commands/questions.ts";
import { addReproduceCommand } from "./commands/reproduce.ts";
import { addRunCommands } from "./commands/run.ts";
import { addServeCommand } from "./commands/serve.ts";
import { addStoreCommands } from "./commands/stores.ts";
import { addUiCommand } from "./commands/ui.ts";
import { addUpkeepCommands } from "./commands/upkeep.ts";
import { runProgram } from "./run-program.ts";

// The command files only declare. Each imports what does the work when it runs, so that start-up stays short.
const program = new Command("rastro")
  .description("Run scientific workflows, and ask where any result came from.")
  .version(rastroVersion())
  .option("--home <dir>", "where state lives (default: RASTRO_HOME, else ./.rastro)")
  .option("--store <address>", "the store (default: RASTRO_STORE, else SQLite in the home)")
  .option("--json", "print one JSON value, and nothing else, on stdout")
  .configureHelp({ showGlobalOptions: true })
  .exitOverride();
addRunCommands(program);
addInspectCommands(program);
addDebugCommands(program);
addQuestionCommands(program);
addExportCommands(program);
addReproduceCommand(program);
addUiCommand(program);
addServeCommand(program);
addUpkeepCommands(program);
addStoreCommands(program);
await runProgram(program);
