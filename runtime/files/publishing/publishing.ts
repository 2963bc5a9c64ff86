import { existsSync } from "node:fs";
import { notesOf } from "./paths.ts";
import type { Publisher, PublishingRun } from "./publisher.ts";

/** A run's publisher, which is loaded only if the run or an earlier one in its home has published. */
export class Publishing {
  readonly #run: PublishingRun;
  #publisher: Promise<Publisher> | undefined;

  constructor(run: PublishingRun) {
    this.#run = run;
  }

  open(): Promise<Publisher> {
    this.#publisher ??= import("./publisher.ts").then(({ Publisher }) => new Publisher(this.#run));
    return this.#publisher;
  }

  /** Call it once, when the run's last action has ended. */
  async finish(succeeded: boolean): Promise<void> {
    if (this.#publisher || existsSync(notesOf(this.#run.owner.home))) await (await this.open()).finish(succeeded);
  }
}
