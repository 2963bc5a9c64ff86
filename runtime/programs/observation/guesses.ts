/** Where nothing observes a program, the files that it is taken to use: its scripts, what it names, and what lies beside those. */
import { isAbsolute, resolve } from "node:path";
import { isInside } from "../../model/is-inside.ts";
import type { IdentityPart, ProgramRecord } from "../../model/records.ts";
import { guessedParts } from "../identity.ts";
import type { ProgramJob } from "../job.ts";
import { filesNamedBy, findDependencies, unseenFolder } from "./dependencies.ts";
import { neighboursOf } from "./neighbours.ts";
import { digestScripts } from "./scripts-digest.ts";

export type Guess = Pick<ProgramRecord, "scriptsDigest" | "dependencies" | "notReusable"> & { guessed: IdentityPart[] };

/** `dependencies` also holds those of `dependsOn`, which are a part of the job's identity and not of the guess. */
export async function guessUses({ facts, options, scriptDir, mentions, setting }: ProgramJob): Promise<Guess> {
  const { path } = facts;
  const { baseDir } = setting;
  const { script, words: args } = mentions;
  const scriptsDigest = script && scriptDir && (await digestScripts(script, scriptDir, setting));
  const named = filesNamedBy(args);
  const neighbours = await neighboursOf(isAbsolute(path) ? [path, ...named] : named, scriptDir);
  const declared = facts.dependencies ?? [];
  const isNew = (file: string): boolean => !declared.some((each) => each.path === file);
  const files = await findDependencies([], [...named, ...neighbours].filter(isNew), baseDir, setting.stamps);
  const dependencies = [...declared, ...files].sort((a, b) => (a.path < b.path ? -1 : 1));

  const whollyDigested = scriptDir === undefined || isInside(scriptDir, baseDir) ? [] : [scriptDir];
  const covered = [...(options.dependsOn ?? []).map((each) => resolve(baseDir, each)), ...whollyDigested];
  const folder = unseenFolder(args, covered);
  return {
    ...(scriptsDigest && { scriptsDigest }),
    ...(dependencies.length > 0 && { dependencies }),
    ...(folder && { notReusable: `it is given the folder ${folder}, which dependsOn does not name` }),
    guessed: guessedParts(scriptsDigest, files, baseDir),
  };
}
