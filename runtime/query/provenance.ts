import { clearAbandonedWorkspaces, type Home, type HomeOptions, locateHome } from "../provenance/home.ts";
import { openStore } from "../stores/open-store.ts";
import type { Store } from "../stores/store.ts";
import { type Element, type ElementsOptions, listElements, scanElements } from "./elements.ts";
import { Readers } from "./readers.ts";
import { listRuns, type RunDetails, type RunSummary, showRun } from "./runs.ts";
import { type Trace, type TraceOptions, trace } from "./trace.ts";

/** Opens recorded runs for questions. The command line, the job server and the explorer ask through the same code. */
export async function openProvenance(options: HomeOptions = {}): Promise<Provenance> {
  const home = locateHome(options);
  const store = await openStore({ ...home, create: false });
  await clearAbandonedWorkspaces(home);
  return new Provenance(store, home);
}

/** A run is named by its id, the start of it, or `latest`; a step by its name or id. Runs may still be going on. */
export class Provenance {
  readonly #store: Store;
  readonly #home: Home;

  /** It comes from `openProvenance`. */
  constructor(store: Store, home: Home) {
    this.#store = store;
    this.#home = home;
  }

  /** Newest first. */
  runs(): Promise<RunSummary[]> {
    return listRuns(this.#readers());
  }

  show(run: string): Promise<RunDetails> {
    return showRun(this.#readers(), run);
  }

  elements(run: string, step: string | number, options?: ElementsOptions): Promise<Element[]> {
    return listElements(this.#readers(), run, step, options);
  }

  async element(id: string): Promise<Element> {
    const readers = this.#readers();
    const { reader, step, marks } = await readers.element(id);
    return (await scanElements(readers, reader, step, { marks }).next()).value[0];
  }

  async trace(element: string, options?: TraceOptions): Promise<Trace> {
    const readers = this.#readers();
    return trace(readers, await readers.element(element), options);
  }

  close(): Promise<void> {
    return this.#store.close();
  }

  #readers(): Readers {
    return new Readers(this.#store, this.#home.repository);
  }
}
