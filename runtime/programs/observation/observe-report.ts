import { hostname } from "node:os";
import { dirname } from "node:path";
import type { FileEntry } from "../../model/file-entry.ts";
import type { Observation } from "../../model/observations.ts";
import { isOfAnEnvironment, isOfTheSystem } from "../software/installed-files.ts";
import { withSoftware } from "../software/with-software.ts";
import { parseAccesses } from "./accesses.ts";
import { placeOf, scriptsPlaceOf } from "./answers.ts";
import { observeLookups, SearchPath } from "./lookups.ts";
import { isNoise, type SetAside, setAsideMatcher, usedNetwork, withoutScratch } from "./noise.ts";
import { AccessedFiles, observePaths } from "./observe-paths.ts";
import type { Project } from "./project.ts";
import { importedNames, readSources } from "./python-imports.ts";
import { Texts } from "./texts.ts";
import { type Uses, usesSeen } from "./used-files.ts";
import {
  observeVariables,
  type Variables,
  variablesLeadingTo,
  variablesNamedIn,
  variablesSteering,
} from "./variables.ts";

const MOST_REMEMBERED = 64;

/** What the launcher saw of one program that has ended, and how that program was started. */
export interface Report extends SetAside {
  accesses: { host: string; text: string };
  command: string[];
  /** The file that the command's first word was found to mean. */
  program: string;
  /** It was told of `scriptDir`, and may have found files from there. */
  isScript: boolean;
  /** The files of its directory, which may hold scripts too. */
  directory?: { path: string; inputs: FileEntry[] };
  /** The environment that it inherited, and the part that the job laid over it. */
  inherited: Variables;
  declared: Variables;
}

/** Tasks that did the same get the same object, so nobody may change it. */
export interface Observed {
  observations: Observation[];
  /** Why the observations are not enough to reuse the task, such as a file that changed while it ran. */
  doubt?: string;
  uses: Uses;
}

/** What follows from a report's accesses. A task's command may name further variables. */
interface Finding extends Observed {
  variables: string[];
  /** False where an equal report could mean something else, since files were read as the task had left them. */
  isRepeatable: boolean;
  /** The last result that was made from it, and the variables that its task named and declared. */
  last?: { names: string; observed: Observed };
}

/** Turns what the launcher saw into the observations that are stored. One serves a run. */
export class ReportObserver {
  private readonly project: Project;
  private readonly hashes: AccessedFiles;
  private readonly texts: Texts;
  private readonly host = hostname();
  /**
   * A report holds each file's inode, size and times, so equal reports mean the same, as long as the variables are
   * `inherited`. The tasks of a step often give equal ones.
   */
  private readonly recent = new Map<string, Promise<Finding>>();
  private inherited: Variables | undefined;

  constructor(project: Project, stamps: string | undefined) {
    this.project = project;
    this.hashes = new AccessedFiles(stamps);
    this.texts = new Texts(project);
  }

  async observe(report: Report): Promise<Observed> {
    const { inherited, declared, ignore } = report;
    const pieces = [...report.command, ...this.texts.ofGroup(report.directory)];
    const finding = await this.findingOf(report, pieces.join("\n"));
    // A plain argument in capitals, such as a sample's name, would give each task a set of observations of its own.
    const code = pieces.filter((piece) => /[\s$([{]/.test(piece) || Object.hasOwn(inherited, piece));
    const named = code.flatMap(variablesNamedIn);
    const names = JSON.stringify([named, Object.keys(declared)]);
    if (finding.last?.names !== names) {
      const counts = (name: string): boolean => !Object.hasOwn(declared, name) && !ignore.includes(`$${name}`);
      const variables = observeVariables([...finding.variables, ...named].filter(counts), inherited, this.project);
      const { observations, doubt, uses } = finding;
      finding.last = { names, observed: { observations: observations.concat(variables), doubt, uses } };
    }
    return finding.last.observed;
  }

  /** `ownCode` is the command, with the scripts that came in the task's directory. */
  private async findingOf(report: Report, ownCode: string): Promise<Finding> {
    const { accesses, isScript, inherited, declared } = report;
    const isSentToScripts =
      isScript &&
      [ownCode, ...Object.values(declared), ...Object.values(inherited)].some((text = "") =>
        this.project.areScriptsNamedIn(text),
      );
    const imports = /\bimport\b/.test(ownCode) && ownCode;
    const key = [
      isScript,
      isSentToScripts,
      report.command[0],
      report.ignore,
      imports,
      accesses.host,
      accesses.text,
    ].join("\0");
    if (inherited !== this.inherited || this.recent.size > MOST_REMEMBERED) this.recent.clear();
    this.inherited = inherited;
    const pending = this.recent.get(key) ?? this.observeAccesses(report, ownCode, isSentToScripts);
    this.recent.set(key, pending);
    const finding = await pending;
    if (!finding.isRepeatable) this.recent.delete(key);
    return finding;
  }

  private async observeAccesses(report: Report, ownCode: string, isSentToScripts: boolean): Promise<Finding> {
    const { project, hashes } = this;
    const all = parseAccesses(report.accesses.text);
    readSources(all);
    const isSetAside = setAsideMatcher(report, project);
    const kept = withoutScratch(all).filter((each) => !isNoise(each) && !isSetAside(each));
    const paths = kept.filter(({ type }) => type !== "peer");
    const { scripts, namesProject, namesScripts } = this.texts.among(paths);
    const imported = importedNames(paths, new Map([...scripts, ["", ownCode]]));
    const elsewhere = report.accesses.host !== this.host;
    const setting = { project, hashes, elsewhere, imported };
    const { observations, doubts } = await observePaths(paths, setting);
    const ran = new Map(
      observations.flatMap((each) => (each.kind === "executed" ? [[each.path, each.contentId]] : [])),
    );
    const search = new SearchPath(report.inherited.PATH);
    observations.push(...observeLookups(paths, report, search, project, (path) => ran.get(project.portable(path))));
    if (usedNetwork(kept, report.inherited.DISPLAY)) observations.push({ kind: "network" });
    // A file that spells out the project's place would send the task there, wherever a copy of the project is.
    if (namesProject) observations.push({ kind: "metadata", path: ".", found: placeOf(project) });

    const steering = variablesSteering(
      all.flatMap(({ path, type }) => (type === "missing" && search.folders.includes(dirname(path)) ? [] : path)),
      report.inherited,
    );
    const marked = await withSoftware(observations, project.realFolder);
    const data = marked.flatMap((each) => (each.kind === "read" && !each.installed ? project.absolute(each.path) : []));
    const leading = variablesLeadingTo(data, report.inherited, project);
    return {
      observations: report.isScript ? fromScripts(marked, project, search, isSentToScripts || namesScripts) : marked,
      doubt: doubts[0],
      isRepeatable: doubts.length === 0 && !observations.some(({ kind }) => kind === "wrote"),
      uses: await usesSeen(paths, observations, setting),
      variables: [...new Set([...steering, ...leading, ...[...scripts.values()].flatMap(variablesNamedIn)])],
    };
  }
}

/**
 * Adds to each path under `scriptDir` its name from there, so that the folder may move apart from the workflow. The task
 * stays tied to the folder's place if a command, variable or file spells that place out (`isNamed`), or if the task
 * used a file outside the folder, which it may have reached by `..`.
 */
function fromScripts(all: Observation[], project: Project, search: SearchPath, isNamed: boolean): Observation[] {
  let isTied = isNamed;
  const observations = all.map((each): Observation => {
    if (each.kind === "software" || each.kind === "lookup" || each.kind === "wrote" || !("path" in each)) return each;
    const inScripts = project.inScripts(each.path);
    if (inScripts !== undefined) return { ...each, inScripts };
    const path = project.absolute(each.path);
    const isOfTheMachine = isOfTheSystem(`${path}/`) || isOfAnEnvironment(`${path}/`) || /^\/usr(\/|$)/.test(path);
    isTied ||= !("installed" in each || isOfTheMachine || search.folders.includes(dirname(path)));
    return each;
  });
  return isTied ? [...observations, { kind: "metadata", path: ".", found: scriptsPlaceOf(project) }] : observations;
}
