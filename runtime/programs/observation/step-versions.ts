import { linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { draftPath, hasCode, ifPresent } from "../../disk/whole-file.ts";

/** That a step has used a version of a file, or that a program of the run has written to a path. */
export type Fact = { kind: "used"; key: string; version: string; at: number } | { kind: "wrote"; key: string };

/**
 * The version of each file that each step of a run has used. The first version that is stated for a file is kept. Several processes agree on
 * that through a `folder`, which holds numbered lists of facts: only one of them can make the next list.
 */
export class StepVersions {
  private readonly folder: string | undefined;
  private readonly facts = new Map<string, Fact>();
  private lists = 0;

  constructor(folder: string | undefined) {
    this.folder = folder;
  }

  get(key: string): Fact | undefined {
    return this.facts.get(key);
  }

  /** Adds those facts whose keys have none yet. */
  state(facts: Fact[]): void {
    const news = (): Fact[] => facts.filter(({ key }) => !this.facts.has(key));
    while (news().length > 0) {
      this.catchUp();
      const list = news();
      if (list.length > 0 && this.share(list)) this.take(list);
    }
  }

  /** Reads what other processes have stated. */
  catchUp(): void {
    while (this.folder !== undefined) {
      const text = ifPresent(() => readFileSync(`${this.folder}/${this.lists}`, "utf8"));
      if (text === undefined) return;
      this.take(JSON.parse(text));
    }
  }

  private take(list: Fact[]): void {
    for (const fact of list) if (!this.facts.has(fact.key)) this.facts.set(fact.key, fact);
    this.lists++;
  }

  /** False if another process has made the next list first. */
  private share(list: Fact[]): boolean {
    if (this.folder === undefined) return true;
    const draft = draftPath(this.folder);
    try {
      mkdirSync(this.folder, { recursive: true });
      writeFileSync(draft, JSON.stringify(list));
      linkSync(draft, `${this.folder}/${this.lists}`);
      return true;
    } catch (error) {
      if (hasCode(error, "EEXIST")) return false;
      throw error;
    } finally {
      rmSync(draft, { force: true });
    }
  }
}
