import { lstatSync, renameSync } from "node:fs";
import { counted } from "../../model/counted.ts";
import { shown } from "./paths.ts";

export const NOT_IN_REPOSITORY = "is not in the repository, so it would have been lost";

/** Renames what stands in a result's way and must not be lost, and tells of it. */
export class SetAside {
  /** By the reason, which finishes a sentence that starts with the file's name. */
  readonly #moved = new Map<string, [from: string, to: string][]>();

  move(path: string, reason: string): void {
    const aside = freeNameBeside(path);
    renameSync(path, aside);
    if (!this.#moved.get(reason)?.push([path, aside])) this.#moved.set(reason, [[path, aside]]);
  }

  tell(notice: (text: string) => void): void {
    for (const [reason, [[from, to], ...rest]] of this.#moved) {
      const more = rest.length === 0 ? "" : ` The same goes for ${counted(rest.length, "more file")}.`;
      notice(`${shown(from)} ${reason}. That version is now ${shown(to)}.${more}`);
    }
    this.#moved.clear();
  }
}

/** The mark comes last, so that a glob such as `*.vcf` finds only the results. */
function freeNameBeside(path: string): string {
  let stem = path;
  while (Buffer.byteLength(stem.slice(stem.lastIndexOf("/") + 1)) > 240) stem = stem.slice(0, -1);
  for (let number = 1; ; number++) {
    const name = `${stem}.yours${number === 1 ? "" : number}`;
    if (!lstatSync(name, { throwIfNoEntry: false })) return name;
  }
}
