import { hostname } from "node:os";
import { dirname, join, relative, resolve } from "node:path";
import type { FileEntry } from "../../model/file-entry.ts";
import { membersOf, splitGlob, withFolders } from "../../model/glob.ts";
import type { Observation } from "../../model/observations.ts";
import { withSoftware } from "../software/with-software.ts";
import { type Access, parseAccesses, was } from "./accesses.ts";
import { placeOf } from "./answers.ts";
import { fromScripts } from "./from-scripts.ts";
import { observeLookups, SearchPath } from "./lookups.ts";
import { isNoise, usedNetwork } from "./noise.ts";
import { AccessedFiles, observePaths } from "./observe-paths.ts";
import { type Project, realOrAsFarAsItGoes } from "./project.ts";
import { importedNames, readSources } from "./python-imports.ts";
import { withoutScratch } from "./scratch.ts";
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

/** One program that has ended. */
export interface Report {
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
  /** Globs of paths, and `$NAME` for a variable. */
  ignore: string[];
  /** The files that stood in for its streams. */
  streams: (string | undefined)[];
}

export interface Observed {
  observations: Observation[];
  /** Why they cannot vouch for the outcome. */
  doubt?: string;
  uses: Uses;
}

/** Turns what the launcher saw into the observations that are stored. One serves a run. */
export class ReportObserver {
  private readonly project: Project;
  private readonly hashes: AccessedFiles;
  private readonly texts: Texts;
  private readonly host = hostname();
  /** A report holds each file's stamp, so equal reports mean the same. The tasks of a step often give equal ones. */
  private readonly recent = new Map<string, Promise<Observed & { variables: string[] }>>();

  constructor(project: Project, stamps: string | undefined) {
    this.project = project;
    this.hashes = new AccessedFiles(stamps);
    this.texts = new Texts(this.project);
  }

  async observe(report: Report): Promise<Observed> {
    const { accesses, inherited, declared, ignore } = report;
    const pieces = [...report.command, ...this.texts.ofGroup(report.directory)];
    const ownCode = pieces.join("\n");
    const isSentToScripts =
      report.isScript &&
      [ownCode, ...Object.values(declared), ...Object.values(inherited)].some((text = "") =>
        this.project.areScriptsNamedIn(text),
      );
    const key = [
      report.isScript,
      isSentToScripts,
      accesses.host,
      report.command[0],
      inherited.PATH,
      inherited.HOME,
      inherited.TMPDIR,
      ignore,
      /\bimport\b/.test(ownCode) && ownCode,
    ].join("\0");
    const finding = this.recent.get(key + accesses.text) ?? this.observeFiles(report, ownCode, isSentToScripts);
    if (this.recent.size >= MOST_REMEMBERED) this.recent.clear();
    this.recent.set(key + accesses.text, finding);
    const { observations, doubt, variables, uses } = await finding;
    if (doubt || observations.some(({ kind }) => kind === "wrote")) this.recent.delete(key + accesses.text);

    // A plain argument in capitals, such as a sample's name, would give each task a set of observations of its own.
    const code = pieces.filter((piece) => /[\s$([{]/.test(piece) || Object.hasOwn(inherited, piece));
    const names = [...variables, ...code.flatMap(variablesNamedIn)];
    const counts = (name: string): boolean => !Object.hasOwn(declared, name) && !ignore.includes(`$${name}`);
    return {
      observations: observations.concat(observeVariables(names.filter(counts), inherited, this.project)),
      doubt,
      uses,
    };
  }

  private async observeFiles(
    report: Report,
    ownCode: string,
    isSentToScripts: boolean,
  ): Promise<Observed & { variables: string[] }> {
    const { project, hashes } = this;
    const all = parseAccesses(report.accesses.text);
    readSources(all);
    const isOutOfQuestion = this.outOfQuestion(report);
    const kept = withoutScratch(all).filter((each) => !isNoise(each) && !isOutOfQuestion(each));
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
      uses: await usesSeen(paths, observations, setting),
      variables: [...new Set([...steering, ...leading, ...[...scripts.values()].flatMap(variablesNamedIn)])],
    };
  }

  /** What the user has set aside, the run's own scratch space, and the way to that, to the project and to TMPDIR. */
  private outOfQuestion({ directory, ignore, streams, inherited: { TMPDIR } }: Report): (access: Access) => boolean {
    const { realFolder, realScripts } = this.project;
    const jobsFolder = directory && realOrAsFarAsItGoes(dirname(directory.path));
    const temporary = TMPDIR && realOrAsFarAsItGoes(TMPDIR);
    const own = streams.flatMap((path) => (path ? realOrAsFarAsItGoes(path) : []));
    const globs = ignore.filter((glob) => !glob.startsWith("$")).map((glob) => this.matcherOf(glob));
    return (access) => {
      const { path, type } = access;
      if (own.includes(path) || (jobsFolder && `${path}/`.startsWith(`${jobsFolder}/`))) return true;
      const leadsOn = [jobsFolder, realFolder, realScripts, temporary].some((end) =>
        `${end}/`.startsWith(path === "/" ? path : `${path}/`),
      );
      return (type === "folder" && leadsOn && !was(access, "listed")) || globs.some((matches) => matches(path));
    };
  }

  /** A glob counts from the workflow's folder, and one that begins with `**` from anywhere. A folder takes all in it. */
  private matcherOf(glob: string): (path: string) => boolean {
    const { folder, glob: rest } = splitGlob(glob, glob.startsWith("**") ? "/" : this.project.realFolder);
    const members = membersOf(rest, { dot: true });
    // What a program reads is known by its real path, and so must be the names with which a member starts.
    const matchers = members.map(({ parts, matches }) => {
      const wild = parts.findIndex((part) => typeof part !== "string");
      const named = parts.slice(0, wild < 0 ? undefined : wild).join("/");
      const real = realOrAsFarAsItGoes(resolve(folder, named));
      return (path: string): boolean => {
        if (!`${path}/`.startsWith(join(real, "/"))) return false;
        return wild < 0 || withFolders(join(named, relative(real, path))).some(matches);
      };
    });
    const literal = join(realOrAsFarAsItGoes(resolve(folder, rest)), "/");
    return (path) => `${path}/`.startsWith(literal) || matchers.some((matches) => matches(path));
  }
}
