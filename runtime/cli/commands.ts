/** Declares every command. The module that does a command's work is loaded only when it runs, so start-up stays short. */

import { type Command, Option } from "commander";
import { repeated, SHOWN, seconds, size, webAddress, wholeNumberFrom } from "./option-values.ts";

const RUN = "a run's id, the start of one, or latest";
const MASTER = "where tasks run, such as local[4] (default: local[*], all cores)";

export function addCommands(program: Command): void {
  addRunCommands(program);
  addInspectCommands(program);
  addQuestionCommands(program);
  addReplayCommands(program);
  addServerCommands(program);
  addUpkeepCommands(program);
}

function addRunCommands(program: Command): void {
  program
    .command("run")
    .description("run a workflow, and record it")
    .usage("<file> [options]")
    .argument("[file]", "the workflow, in TypeScript or JavaScript")
    .option("--param <name=value>", "set a parameter; repeat a name to fill a list", repeated)
    .option("--params <file>", "read parameters from a JSON or YAML file")
    .option("--master <master>", MASTER)
    .option("--memory <size>", "the memory that programs may hold together, such as 64G (default: all)", size)
    .addOption(new Option("--executor <name>", "where programs run (default: local)").choices(["local", "slurm"]))
    .option("--profile <file>", "read the executor, and resources and environments by step, from a YAML file")
    .option("--conf <name=value>", "a setting for Spark", repeated)
    .option("--no-provenance", "record no elements and no lineage")
    .option("--no-version-control", "keep no files in git")
    .option("--no-observe", "do not watch which files programs read; --resume then has to guess")
    .option("--keep-going", "try every element before failing")
    .option("--resume", "reuse finished work of earlier runs")
    .option("--rerun <step>", "resume, but run this step again; repeat it for several", repeated)
    .addOption(
      new Option("--dry-run", "say what would be reused and what would run, and start nothing").conflicts("watch"),
    )
    .addOption(
      new Option("--preview [n]", "show each step on the first n records of each source, and save no output")
        .preset("10")
        .argParser(wholeNumberFrom(1)),
    )
    .option("--watch [dir]", "run once on each file of a directory, as files arrive")
    .option("--watch-param <name>", "the parameter that gets each file (default: input)")
    .option("--watch-settle <seconds>", "how long a file must stay unchanged first (default: 2)", seconds)
    // Commander's own help would end the command before the workflow is read.
    .helpOption(false)
    .option("-h, --help", "show this help and, after a file, the workflow's parameters")
    .action(lazily(() => import("./run/run-command.ts"))("runCommand"));

  program
    .command("init")
    .description("write a small project to start from")
    .argument("[dir]", "where to write it", ".")
    .action(lazily(() => import("./init.ts"))("init"));
}

function addInspectCommands(program: Command): void {
  const inspect = lazily(() => import("./inspect/inspect-commands.ts"));
  program.command("runs").description("list the recorded runs, newest first").action(inspect("runs"));
  program
    .command("show")
    .description("show a run, its steps and its errors")
    .argument("<run>", RUN)
    .action(inspect("show"));
  program
    .command("elements")
    .description("list the elements of a step")
    .argument("<run>", RUN)
    .argument("<step>", "a step's name or id")
    .option(
      "--where <field=value>",
      "only elements with a row that has this value; repeat it for more fields",
      repeated,
    )
    .option("--limit <n>", `at most this many (default: ${SHOWN.elements}, or all with --json)`, wholeNumberFrom(0))
    .action(inspect("elements"));
  program
    .command("trace")
    .description("find what an element came from, or what came from it")
    .argument("<element>", 'an id, as "rastro elements" lists them')
    .option("--forward", "follow it to its descendants")
    .option("--to <step>", "give the elements reached in this step")
    .option("--limit <n>", `at most this many (default: ${SHOWN.elements}, or all with --json)`, wholeNumberFrom(0))
    .action(inspect("trace"));
  const onTask = (name: string, description: string): Command =>
    program
      .command(name)
      .description(description)
      .argument("<run>", RUN)
      .argument("<step>", "a step's name or id")
      .argument("[group]", "a file group's name, or a task's id (default: the only one, or the only one that failed)")
      .option("--attempt <n>", "of a task that was tried again (default: the last)", wholeNumberFrom(1));
  onTask("logs", "show all that a task's program printed")
    .option("-f, --follow", "wait for the task, and print as it does until it ends")
    .addOption(new Option("--stream <name>", "only this stream, with no heading").choices(["stdout", "stderr"]))
    .action(inspect("logs"));
  onTask("checkout", "set up a task's directory, with a command.sh that repeats it")
    .requiredOption("--into <dir>", "a new or empty folder")
    .action(inspect("checkout"));
}

function addQuestionCommands(program: Command): void {
  const questions = lazily(() => import("./questions/question-commands.ts"));
  program
    .command("sql")
    .description("ask in SQL; each step is a table")
    .argument("[query]", "one SELECT; without it, the tables are listed")
    .option("--run <run>", "the run whose steps are the tables (default: latest)")
    .addOption(new Option("--format <format>", "how to print the rows").choices(["table", "csv", "json", "parquet"]))
    .option("--out <file>", "the file to write, for --format parquet")
    .option("--limit <n>", `at most this many rows (default: ${SHOWN.rows} in a table)`, wholeNumberFrom(0))
    .action(questions("sql"));
  program
    .command("why")
    .description("find what made a file, by its content")
    .argument("<path>", "any file, under any name")
    .option(
      "--limit <n>",
      `at most this many sources (default: ${SHOWN.sources}, or all with --json)`,
      wholeNumberFrom(0),
    )
    .option(
      "--matches <n>",
      `at most this many matches (default: ${SHOWN.matches}, or 100 with --json)`,
      wholeNumberFrom(1),
    )
    .action(questions("why"));
  program
    .command("methods")
    .description("draft a paper's methods section, in Markdown: steps, commands, software versions and inputs")
    .argument("<run>", RUN)
    .action(questions("methods"));
  program
    .command("diff")
    .description("find where two runs part, and why")
    .argument("<before>", RUN)
    .argument("<after>", RUN)
    .action(questions("diff"));
  program
    .command("annotate")
    .description("put notes on a run or an element, or list them")
    .argument("<target>", "a run, or an element's id")
    .argument("[notes...]", "each as key=value")
    .action(questions("annotate"));
  program
    .command("shell")
    .description("try steps at a prompt, with ctx ready and provenance on")
    .option("--master <master>", MASTER)
    .option("--script-dir <dir>", "the folder of the programs that runScientificApplication runs")
    .action(lazily(() => import("./shell/shell.ts"))("shell"));
}

function addReplayCommands(program: Command): void {
  const replays = lazily(() => import("./replay-commands.ts"));
  program
    .command("export")
    .description("write a run in a standard format")
    .argument("<run>", "an id, the start of one, or latest")
    .requiredOption("--format <format>", "prov-json, prov-n, ro-crate, openlineage, parquet or dot")
    .requiredOption("--out <path>", "the file to write; for ro-crate and parquet a new folder, or a .zip file")
    .action(replays("exportRun"));

  program
    .command("replay")
    .description("run the slice that made an element again, and say whether it came out the same")
    .argument("<element>", "an element id")
    .action(replays("replay"));
  program
    .command("reproduce")
    .description("restore a run's code and inputs, run that code, and compare the outputs")
    .argument("<run-or-crate>", "a run's id, the start of one, or latest; or an RO-Crate, as a folder or a .zip file")
    .requiredOption("--into <dir>", "a new or empty folder")
    .option("--inputs <dir>", "look here, by content, for inputs of which there is no copy")
    .option("--param <name=value>", "give a secret parameter, or replace a recorded one", repeated)
    .option("--params <file>", "the same, from a JSON or YAML file")
    .option("--master <master>", "where tasks run (default: as recorded, if that was on threads)")
    .action(replays("reproduce"));
}

function addServerCommands(program: Command): void {
  const servers = lazily(() => import("./server-commands.ts"));
  program
    .command("ui")
    .description("explore runs, lineage and files in a browser")
    .option("--port <number>", "the port; 0 picks a free one", wholeNumberFrom(0, 65535), 8000)
    .option("--host <address>", "where to listen; beyond loopback it needs a password or a token", "127.0.0.1")
    .addOption(new Option("--password <text>", "ask browsers for this password").env("RASTRO_UI_PASSWORD"))
    .addOption(new Option("--token <text>", "accept ?token=TEXT, or a bearer token").env("RASTRO_UI_TOKEN"))
    .option("--allow-host <name>", "answer to this host name too, such as a proxy's (repeatable)", repeated)
    .option("--sql-timeout <seconds>", "how long a query may take", wholeNumberFrom(1, 99_999), 30)
    .action(servers("ui"));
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
    .action(servers("serve"));
}

function addUpkeepCommands(program: Command): void {
  const upkeep = lazily(() => import("./upkeep-commands.ts"));
  program
    .command("verify")
    .description("check that the record and the files are whole")
    .argument("[run]", `${RUN} (default: all runs)`)
    .action(upkeep("verify"));
  program
    .command("rm")
    .description("remove a run's record and its branch")
    .argument("<run>", RUN)
    .action(upkeep("remove"));
  program
    .command("gc")
    .description("free the space that only removed runs needed, or that intermediate files take")
    .option("--now", "in a shared repository, take recent files too; no run of another home may be going on")
    .option("--keep-last <n>", "also drop intermediate files, but for each workflow's last n runs", wholeNumberFrom(0))
    .option("--intermediates", "also drop the intermediate files of all runs; --resume makes them again")
    .option("--dry-run", "only say what would go")
    .action(upkeep("gc"));
  program
    .command("du")
    .description("show how much space each run and step holds")
    .argument("[run]", `${RUN} (default: all runs)`)
    .action(upkeep("du"));
  program
    .command("sync")
    .description("deliver the records that wait in the home because their store was down")
    .action(upkeep("sync"));
  program
    .command("copy")
    .description("copy a run's record to another store")
    .argument("<run>", RUN)
    .requiredOption("--to <store>", "sqlite:PATH, a path that ends in .db, or cassandra://host:port/keyspace")
    .action(upkeep("copy"));
}

/** Takes the command, then its arguments, and then its options. */
type Handler = (command: Command, ...rest: never[]) => Promise<void>;

/** Makes commander's actions from the handlers that a module exports. Commander itself passes the command last. */
function lazily<Module extends Record<keyof Module, Handler>>(load: () => Promise<Module>) {
  return (name: keyof Module) =>
    async (...args: unknown[]) => {
      await (await load())[name](args.at(-1) as Command, ...(args as never[]));
    };
}
