import { describeGroup, type FileGroup, foldersOf } from "../../files/file-group.ts";
import { foldersAbove, stillEmpty } from "../../files/group-path.ts";
import { InputError } from "../../model/errors.ts";
import type { FileEntry } from "../../model/file-entry.ts";
import { identityOf } from "../identity.ts";
import type { ProgramFacts, ProgramJob } from "../job.ts";
import { findDependencies } from "../observation/dependencies.ts";
import { scriptAmong } from "../observation/scripts-digest.ts";
import { checkCommand, type ProgramOptions } from "../options.ts";
import type { Program } from "../program.ts";
import { resourcesOf } from "../resources.ts";
import { findInGroup, namesGroupFile } from "./find-program.ts";
import type { Outputs } from "./outputs.ts";
import type { PreparedProgram } from "./prepare-program.ts";

/** A job, with what stays in the task that made it. */
export interface PreparedJob {
  job: ProgramJob;
  /** With the user's callbacks. */
  options: ProgramOptions;
  group: FileGroup;
  /** The files of `with` that the group does not have itself. */
  sharedEntries: FileEntry[];
  outputs: Outputs | undefined;
}

/** Settles what will run for one group, and starts nothing. `program` holds the functions of the task that asks. */
export async function prepareJob(prepared: PreparedProgram, program: Program, group: FileGroup): Promise<PreparedJob> {
  const { step, shared, setting, choice, environment, preparedAt } = prepared;
  const owner = `the group "${group.name}"`;
  const { command, shell, options, plain, optionParts, outputsFor } = await prepared.commandFor(group, program);
  checkCommand(command);
  const { entries } = describeGroup(group);
  const sharedEntries = entriesBeside(entries, shared, owner);
  checkStreams(options, entries, sharedEntries, owner);

  const [name] = command;
  const { path, contentId } =
    program.kind !== "script" && namesGroupFile(name)
      ? await findInGroup(name, [group, ...shared], environment.variables(options.env))
      : await prepared.find(name, options.env);
  const script = program.kind === "script" ? path : (shell?.script ?? scriptAmong(shell?.words ?? command, setting));
  // These are looked at for each job, since the step before may have written them for this very group.
  const dependencies = await findDependencies(options.dependsOn ?? [], [], setting.baseDir, setting.stamps);
  const facts: ProgramFacts = {
    ...{ command, path, contentId },
    ...(dependencies.length > 0 && { dependencies }),
    ...(options.reuse === false && { notReusable: "it has reuse: false" }),
    env: { ...options.env },
  };
  const { stdin, stdout } = options;
  if (stdin || stdout) facts.redirects = { stdin, stdout };
  if (options.redirectErrorStream) facts.redirects = { ...facts.redirects, stderrToStdout: true };
  if (step.notReusable !== undefined) facts.notReusable = step.notReusable;
  const inputs = [...entries, ...sharedEntries];
  const scriptDir = script === undefined ? undefined : setting.scriptDir;
  const common = { options: optionParts, shared: prepared.sharedParts };
  const job: ProgramJob = {
    step: { id: step.id, name: step.name, depth: step.depth, rerun: step.rerun },
    group: group.name,
    facts,
    options: plain,
    resources: resourcesOf(options, 1),
    environment: choice,
    directory: { kind: "private", inputs, folders: stillEmpty([group, ...shared].flatMap(foldersOf), inputs) },
    scriptDir,
    mentions: { script, words: shell?.words ?? command.slice(1) },
    setting,
    identity: identityOf({ step, group, shared, facts, common, scriptDir, baseDir: setting.baseDir }),
    preparedAt,
  };
  return { job, options, group, sharedEntries, outputs: outputsFor?.(group) };
}

/** The files of the groups given as `with` that the group does not have itself. */
function entriesBeside(own: FileEntry[], shared: readonly FileGroup[], owner: string): FileEntry[] {
  const byPath = new Map(own.map((entry) => [entry.path, { entry, holder: owner }]));
  const folders = new Map(own.flatMap((entry) => foldersAbove(entry.path).map((folder) => [folder, owner])));
  const beside: FileEntry[] = [];
  for (const group of shared) {
    for (const entry of describeGroup(group).entries) {
      const { path, contentId } = entry;
      const twin = byPath.get(path);
      if (twin?.entry.contentId === contentId) continue;
      const above = foldersAbove(path);
      const other = twin?.holder ?? folders.get(path) ?? above.flatMap((each) => byPath.get(each) ?? [])[0]?.holder;
      if (other !== undefined) {
        throw new InputError(
          `"${path}" of the group given as with clashes with a file of ${other}. Rename one of them.`,
        );
      }
      const holder = `the group "${group.name}", also given as with`;
      byPath.set(path, { entry, holder });
      for (const folder of above) folders.set(folder, holder);
      beside.push(entry);
    }
  }
  return beside;
}

function checkStreams({ stdin, stdout }: ProgramOptions, own: FileEntry[], shared: FileEntry[], owner: string): void {
  const paths = [...own, ...shared].map((entry) => entry.path);
  if (stdin && !paths.includes(stdin)) {
    const held = paths.slice(0, 10).join(", ") + (paths.length > 10 ? ", ..." : "");
    throw new InputError(`The option stdin names "${stdin}", which is not in ${owner}. It has: ${held || "no files"}.`);
  }
  if (!stdout) return;
  const clash =
    shared.find((entry) => entry.path === stdout)?.path ??
    paths.find((path) => path.startsWith(`${stdout}/`) || stdout.startsWith(`${path}/`));
  if (clash) throw new InputError(`The option stdout, "${stdout}", clashes with "${clash}" in ${owner}. Rename it.`);
}
