import { text } from "../dataset/check-arguments.ts";
import type { Dataset } from "../dataset/dataset.ts";
import { InputError } from "../model/errors.ts";

/** Values by name, shared by all the runs of one process, as the jobs of a server's context are. */
class Shelf<T> {
  readonly values = new Map<string, T>();
  private readonly making = new Map<string, Promise<unknown>>();

  /** Of several runs that ask at once, one makes the value. If that fails, the next tries. */
  async fill(name: string, make: () => Promise<unknown>): Promise<void> {
    while (this.making.has(name)) await this.making.get(name);
    if (this.values.has(name)) return;
    const made = make().finally(() => this.making.delete(name));
    this.making.set(name, Promise.allSettled([made]));
    await made;
  }
}

const objects = new Shelf<unknown>();
const datasets = new Shelf<{ runId: string; step: number }>();

export class NamedObjects {
  update<T>(name: string, value: T): T {
    objects.values.set(text("namedObjects.update", name), value);
    return value;
  }

  get<T = unknown>(name: string): T | undefined {
    return objects.values.get(name) as T | undefined;
  }

  async getOrElseCreate<T>(name: string, make: () => T | Promise<T>): Promise<T> {
    await objects.fill(name, async () => this.update(name, await make()));
    return objects.values.get(name) as T;
  }

  forget(name: string): void {
    objects.values.delete(name);
  }

  names(): string[] {
    return [...objects.values.keys()];
  }
}

interface NamingRun {
  runId: string;
  provenance: boolean;
  recorded<T>(run: string, step: number): Dataset<T>;
}

/** A named dataset is read back from the record of the run that made it, so traces go on into that run. */
export class NamedDatasets {
  readonly #run: NamingRun;
  readonly #own = new Map<number, Dataset<unknown>>();

  /** @internal It comes from `ctx.namedDatasets`. */
  constructor(run: NamingRun) {
    this.#run = run;
  }

  /** Computes the dataset, and gives it the name. */
  async update<T>(name: string, dataset: Dataset<T>): Promise<Dataset<T>> {
    text("namedDatasets.update", name);
    if (!this.#run.provenance) throw new InputError(`The dataset "${name}" cannot be named while provenance is off.`);
    await dataset.count();
    this.#own.set(dataset.id, dataset);
    datasets.values.set(name, { runId: this.#run.runId, step: dataset.id });
    return dataset;
  }

  get<T = unknown>(name: string): Dataset<T> | undefined {
    const found = datasets.values.get(name);
    if (found === undefined) return undefined;
    if (found.runId === this.#run.runId) return this.#own.get(found.step) as Dataset<T>;
    return this.#run.recorded<T>(found.runId, found.step).setName(name);
  }

  async getOrElseCreate<T>(name: string, make: () => Dataset<T> | Promise<Dataset<T>>): Promise<Dataset<T>> {
    await datasets.fill(name, async () => this.update(name, await make()));
    return this.get<T>(name) ?? this.getOrElseCreate(name, make);
  }

  forget(name: string): void {
    datasets.values.delete(name);
  }

  names(): string[] {
    return [...datasets.values.keys()];
  }
}
