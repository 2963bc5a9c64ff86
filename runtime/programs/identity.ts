/**
 * All that decides whether a program's earlier outcome may be taken, as named parts. The key is their digest, and the
 * reason to run again is the parts that differ, so the two cannot disagree. No part holds a time, a step's name, the
 * group's position or the project's place on disk. What a program then reads, `observation/observer.ts` adds.
 */
import { isAbsolute, relative } from "node:path";
import { identityPart as part } from "../cache/keys.ts";
import { canonicalText } from "../codec/canonical.ts";
import { encodeValue } from "../codec/single-value.ts";
import { describeGroup, type FileGroup, foldersOf } from "../files/file-group.ts";
import { isInside } from "../model/is-inside.ts";
import type { IdentityPart, InputFile } from "../model/records.ts";
import type { Environment } from "./environments/environment.ts";
import type { ProgramFacts, ProgramJob, ProgramStep } from "./job.ts";
import { ignoredBy, optionsWithRole, type ProgramOptions } from "./options.ts";

/** Up to this many files are a part each, so that a reason can name them. More are one part, to keep the record small. */
const NAMED_FILES = 8;
/** A program is known by its bytes, wherever it lies. A reason gives its path. */
const PROGRAM = "the program";
export const CAPTURED_PART = "a value that its functions capture";

interface Ingredients {
  step: ProgramStep;
  group: FileGroup;
  shared: readonly FileGroup[];
  facts: ProgramFacts;
  /** What `optionParts` and `sharedParts` gave. They are the same for many jobs. */
  common: { options: IdentityPart[]; shared: IdentityPart[] };
  /** Set if the program is told of it. */
  scriptDir: string | undefined;
  baseDir: string;
}

export function identityOf(ingredients: Ingredients): IdentityPart[] {
  const { step, group, shared, facts, common, scriptDir, baseDir } = ingredients;
  // The project's files are known by their content, so their folder may move.
  const command = facts.command.map((word) => {
    const path = word.replace(/^[\w.-]+=/, "");
    return isAbsolute(path) && isInside(baseDir, path) ? [word.slice(0, -path.length), portable(path, baseDir)] : word;
  });
  const folders = [group, ...shared].flatMap(foldersOf);
  return [
    ...step.parts,
    part("the command", command),
    part(PROGRAM, facts.contentId),
    ...(scriptDir === undefined ? [] : [part("the use of scriptDir", true)]),
    ...fileParts("", "a file that it depends on", outsideFiles(facts.dependencies ?? [], baseDir)),
    ...common.options,
    // Encoded, because a function can tell apart what keys cannot: the order of fields, a class, -0.
    part("the group's extra info", [group.name, encodeValue(group.extraInfo)]),
    ...fileParts("input ", "an input file", filesOf(group)),
    ...common.shared,
    ...(folders.length > 0 ? [part("an empty folder of the input", folders)] : []),
  ];
}

export function optionParts(options: ProgramOptions, environment: Environment): IdentityPart[] {
  const ignored = ignoredBy(options);
  return [
    ...(ignored.length === 0 ? [] : [part("the option observe", ignored)]),
    ...(environment.identity === undefined ? [] : [part("the environment", environment.identity)]),
    ...optionsWithRole("part", options).flatMap(([name, value]) => optionPart(name, value)),
  ];
}

export function sharedParts(shared: readonly FileGroup[]): IdentityPart[] {
  return fileParts("shared file ", "a file given as with", shared.flatMap(filesOf));
}

/** What all the jobs of a step have in common. */
export function stepParts({
  codeDigest,
  capturedDigest,
}: {
  codeDigest: string;
  capturedDigest: string;
}): IdentityPart[] {
  return [part("the code of its functions", codeDigest), part(CAPTURED_PART, capturedDigest)];
}

/** What stands in for observations. It is compared like the identity, but only with outcomes that have no better. */
export function guessedParts(scriptsDigest: string | undefined, files: InputFile[], baseDir: string): IdentityPart[] {
  return [
    ...(scriptsDigest === undefined ? [] : [part("a file in scriptDir", scriptsDigest)]),
    ...fileParts("", "a file that it names", outsideFiles(files, baseDir)),
  ];
}

/** A sentence for each part that differs. */
export function differences(before: readonly IdentityPart[], { identity, facts }: ProgramJob): string[] {
  const [was, is] = [before, identity].map((parts) => new Map(parts));
  return [
    ...[...is].flatMap(([name, digest]) =>
      was.get(name) === digest ? [] : `${name === PROGRAM ? facts.path : name} ${was.has(name) ? "changed" : "is new"}`,
    ),
    ...[...was.keys()].flatMap((name) => (is.has(name) ? [] : `${name} is no longer there`)),
  ];
}

/** An option that is switched off, or empty, is as good as none. */
function optionPart(name: string, value: unknown): IdentityPart[] {
  return ["false", "{}"].includes(canonicalText(value)) ? [] : [part(`the option ${name}`, value)];
}

type File = [path: string, ...facts: unknown[]];

function fileParts(prefix: string, together: string, files: File[]): IdentityPart[] {
  const sorted = files.toSorted(([a], [b]) => (a < b ? -1 : Number(a > b)));
  return files.length > NAMED_FILES ? [part(together, sorted)] : sorted.map((file) => part(prefix + file[0], file));
}

function outsideFiles(files: InputFile[], baseDir: string): File[] {
  return files.map(({ path, contentId }) => [portable(path, baseDir), contentId]);
}

function portable(path: string, baseDir: string): string {
  return isInside(baseDir, path) ? relative(baseDir, path) : path;
}

function filesOf(group: FileGroup): File[] {
  return describeGroup(group).entries.map(({ path, mode, contentId }) => [path, mode, contentId]);
}
