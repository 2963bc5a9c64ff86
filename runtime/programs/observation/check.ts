import { constants, lstatSync, readdirSync, readlinkSync } from "node:fs";
import { dirname } from "node:path";
import { type FileUse, type Observation, type ObservationChain, ObservationSieve } from "../../model/observations.ts";
import { contentOfFile } from "../../versions/stamps.ts";
import { statIfAny } from "../file-facts.ts";
import { permits } from "../prepare/find-program.ts";
import { librariesOf, listingOf, placeOf, presenceOf, scriptsPlaceOf, statusOf, targetOf } from "./answers.ts";
import { SearchPath } from "./lookups.ts";
import type { Project } from "./project.ts";
import { digestVariable, type Variables } from "./variables.ts";

export const USED_NETWORK = "it used the network, where no change can be seen (reuse: true takes its result anyway)";

type Of<Kind extends Observation["kind"]> = Extract<Observation, { kind: Kind }>;

/** Says which of an earlier task's observations no longer hold. It looks at each of them once, however many tasks share it. */
export class ObservationCheck {
  private readonly project: Project;
  private readonly stamps: string | undefined;
  private readonly env: Variables;
  private readonly search: SearchPath;
  private sieve = this.newSieve();
  private readonly bySet = new Map<string | undefined, Promise<string[]>>();
  private readonly lookedAt = new Set<string>();

  constructor(project: Project, stamps: string | undefined, env: Variables) {
    this.project = project;
    this.stamps = stamps;
    this.env = env;
    this.search = new SearchPath(env.PATH);
  }

  /** A sentence for each change. */
  changesIn(chain: ObservationChain): Promise<string[]> {
    const set = chain.at(-1)?.[0];
    const changes = this.bySet.get(set) ?? this.sieve.of(chain);
    this.bySet.set(set, changes);
    return changes;
  }

  /** Called with the observations of each task that has run since. Without any, it may have written anywhere. */
  noteWrites(observations: Observation[] | undefined): void {
    const matters = (each: Observation): boolean => {
      const path = each.kind === "wrote" && this.project.absolute(each.path);
      return path !== false && (this.lookedAt.has(path) || this.lookedAt.has(`${dirname(path)}/`));
    };
    if (this.lookedAt.size === 0 || observations?.some(matters) === false) return;
    this.sieve = this.newSieve();
    this.bySet.clear();
    this.lookedAt.clear();
  }

  private newSieve(): ObservationSieve<string> {
    return new ObservationSieve((observation) =>
      this.changeOf(observation).catch((error: NodeJS.ErrnoException) => {
        const { path } = observation as { path?: string };
        return /^ENO(ENT|TDIR)$/.test(error.code ?? "") ? `${path} is no longer there` : `${path} cannot be read`;
      }),
    );
  }

  private async changeOf(observation: Observation): Promise<string | undefined> {
    const { kind } = observation;
    if (kind === "wrote" || kind === "software" || kind === "declared") return undefined;
    if (kind === "network") return USED_NETWORK;
    if (observation.masked) return "a path that it used holds a secret, so the record cannot name it";
    if (kind === "lookup") return this.changeOfLookup(observation);
    if (kind === "variable") {
      const { name, digest } = observation;
      return digestVariable(name, this.env, this.project) === digest ? undefined : `the variable ${name} changed`;
    }
    const path = this.project.absolute(observation.path, observation.inScripts);
    this.lookedAt.add(kind === "listed" ? `${path}/` : path);
    switch (kind) {
      case "read":
      case "executed":
        return this.changeOfFile(observation, path);
      case "metadata":
        return this.changeOfMetadata(observation, path);
      case "missing":
        return exists(path) ? `${observation.path} is new` : undefined;
      case "listed": {
        const entries = readdirSync(path, { withFileTypes: true });
        const named = entries.map((entry) => ({ name: entry.name, isFolder: entry.isDirectory() }));
        const folder = observation.path === "." ? "the workflow's folder" : `the folder ${observation.path}`;
        return listingOf(named, observation.only) === observation.digest ? undefined : `${folder} holds other files`;
      }
      default:
        return `its record holds an observation that this version of Rastro cannot check (${kind satisfies never})`;
    }
  }

  private async changeOfFile(file: FileUse, path: string): Promise<string | undefined> {
    const stats = statIfAny(path);
    if (stats === undefined) return `${file.path} is no longer there`;
    if (file.kind === "executed" && !permits(path, constants.X_OK)) return `${file.path} can no longer be run`;
    const mayBeSame = stats.isFile() && Number(stats.size) === file.size;
    const isSame = mayBeSame && (await contentOfFile(path, this.stamps)).contentId === file.contentId;
    return isSame ? undefined : `${file.path} changed`;
  }

  private async changeOfMetadata(
    { path: name, found, only }: Of<"metadata">,
    path: string,
  ): Promise<string | undefined> {
    if (found.startsWith("link ")) {
      const isSame = lstatSync(path).isSymbolicLink() && targetOf(readlinkSync(path), this.project) === found;
      return isSame ? undefined : `the link ${name} points elsewhere`;
    }
    if (found.startsWith("place ")) {
      return placeOf(this.project) === found ? undefined : "the project has moved, and a file names its old place";
    }
    if (found.startsWith("scripts ")) {
      return scriptsPlaceOf(this.project) === found ? undefined : "scriptDir has moved, and it used files outside it";
    }
    if (only) return (await librariesOf(path, only)) === found ? undefined : `${name} names another library`;
    const stats = statIfAny(path);
    if (stats === undefined) return `${name} is no longer there`;
    const facts = { mode: Number(stats.mode), size: stats.size, mtimeNs: stats.mtimeNs };
    const answers = stats.isFile() ? [presenceOf(facts), statusOf(facts)] : [stats.isDirectory() && "folder"];
    return answers.includes(found) ? undefined : `${name} changed`;
  }

  private async changeOfLookup({ name, path, contentId }: Of<"lookup">): Promise<string | undefined> {
    for (const folder of this.search.folders) this.lookedAt.add(`${folder}/${name}`);
    const found = this.search.find(name);
    if (found === undefined) return path === null ? undefined : `${name} is no longer on PATH`;
    if (this.project.portable(found) === path) return undefined;
    if (contentId && (await contentOfFile(found, this.stamps)).contentId === contentId) return undefined;
    return `${name} on PATH is now ${this.project.portable(found)}`;
  }
}

/** A link that leads nowhere is something too. */
function exists(path: string): boolean {
  try {
    return lstatSync(path, { throwIfNoEntry: false }) !== undefined;
  } catch {
    return false;
  }
}
