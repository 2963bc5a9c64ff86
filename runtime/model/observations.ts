import { isAbsolute, resolve } from "node:path";

/**
 * What one program task met outside its own directory. A stored format, like the records: add kinds and optional
 * fields, and never change the meaning of one.
 *
 * A path is absolute or, under the workflow's folder (`RunRecord.baseDir`), relative to that folder.
 */
export type Observation = (
  | FileUse
  /**
   * The program asked about the path and did not read it, or went through it as a link. `found` is the answer, such as
   * "folder", or "unknown" if the path changed meanwhile. Of the loader's cache, `only` these libraries count.
   */
  | { kind: "metadata"; path: string; found: string; only?: string[] }
  | { kind: "missing"; path: string }
  /** `digest` is made of the names in the folder or, where Python listed it, of `only` these modules. */
  | { kind: "listed"; path: string; digest: string; only?: string[] }
  | { kind: "wrote"; path: string }
  | { kind: "network" }
  /** What `PATH` gave for a name. With `contentId`, the same bytes in another place are as good. */
  | { kind: "lookup"; name: string; path: string | null; contentId?: string }
  /** A variable of the environment, by a digest and never by its value. `null` when it was not set. */
  | { kind: "variable"; name: string; digest: string | null }
  | Software
) & {
  /** A secret was taken out of it, so nothing can show that it still holds. */
  masked?: true;
  /** For a script's task, the same path as counted from `scriptDir`. It is checked there, so that folder may move too. */
  inScripts?: string;
};

export interface FileUse {
  /** `declared` is a file of `ProgramRecord.dependencies`. */
  kind: "executed" | "read" | "declared";
  path: string;
  size: number;
  contentId: string;
  /** The file is a part of the system or of installed software, rather than a data file or a script. */
  installed?: true;
}

/** A program that was executed, or a package that was loaded. It is evidence only: its files decide about reuse. */
export interface Software {
  kind: "software";
  role: "program" | "library";
  name: string;
  /** From the package's own metadata. Absent when no package owns the program. */
  version?: string;
  /** The program's file, or the package's metadata file, and the content id of that file. */
  path: string;
  contentId: string;
  /** Whose metadata gave the version, and the package's name there. */
  source?: "dpkg" | "rpm" | "conda" | "python" | "r";
  package?: string;
  url?: string;
}

export function isFileUse(observation: Observation): observation is FileUse {
  return observation.kind === "read" || observation.kind === "executed" || observation.kind === "declared";
}

/** With its path as it is in this run. A reused task may have observed it before the folders moved. */
export function located<T extends Observation>(observation: T, run: { baseDir: string; scriptDir?: string }): T {
  const { inScripts } = observation;
  if (inScripts !== undefined && run.scriptDir !== undefined) {
    return { ...observation, path: resolve(run.scriptDir, inScripts) };
  }
  const path = ("path" in observation && observation.path) || "/";
  return isAbsolute(path) ? observation : { ...observation, path: resolve(run.baseDir, path) };
}

/**
 * A set of observations, as its difference from another set, so that tasks which read nearly the same store the rest
 * once. A set's id is the digest of its piece. Each observation is a line of JSON, and equals another by that text.
 */
export interface ObservationPiece {
  parent?: string;
  added: string[];
  dropped: string[];
}

/**
 * Picks from sets what `pick` gives a value for. It asks once about each line of a piece, however many sets include
 * that piece. So a thousand tasks that import one large package cost little more than one.
 */
export class ObservationSieve<T> {
  private readonly pick: (observation: Observation) => T | undefined | Promise<T | undefined>;
  private readonly picked = new Map<string, Promise<[line: string, value: T][]>>();

  constructor(pick: ObservationSieve<T>["pick"]) {
    this.pick = pick;
  }

  /** `chain` is a set's pieces with their ids, from the one with no parent to the set's own. */
  async of(chain: ObservationChain): Promise<T[]> {
    const found = new Map<string, T>();
    for (const [id, piece] of chain) {
      const picking = this.picked.get(id) ?? this.pickFrom(piece.added);
      this.picked.set(id, picking);
      for (const line of piece.dropped) found.delete(line);
      for (const [line, value] of await picking) found.set(line, value);
    }
    return [...found.values()];
  }

  private async pickFrom(lines: string[]): Promise<[string, T][]> {
    const found: [string, T][] = [];
    for (const line of lines) {
      const value = await this.pick(JSON.parse(line) as Observation);
      if (value !== undefined) found.push([line, value]);
    }
    return found;
  }
}

export type ObservationChain = [id: string, piece: ObservationPiece][];
