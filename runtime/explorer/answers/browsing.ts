import type { Pace } from "../../model/pace.ts";
import type { Readers } from "../../query/readers.ts";
import type { Store } from "../../stores/store.ts";
import type { ElementSets } from "./element-sets.ts";

/** What one of the explorer's questions reads through. Only `sets` and `kept` outlive the question. */
export interface Browsing {
  readers: Readers;
  sets: ElementSets;
  kept: KeptAnswers;
  pace: Pace;
}

const MOST_KEPT = 64;

/** The elements of a run that has ended never change, so an answer that had to read many is kept. */
export class KeptAnswers {
  private readonly kept = new Map<string, unknown>();

  /** `question` must hold all that the answer depends on, and `names` every run that it reads. */
  async of<Answer>(readers: Readers, names: string[], question: unknown, find: () => Promise<Answer>): Promise<Answer> {
    const runs = await Promise.all(names.map(async (name) => (await readers.run(name)).run));
    if (runs.some(({ status }) => status === "running")) return find();
    const key = JSON.stringify([runs.map(({ runId, heartbeatAt }) => [runId, heartbeatAt]), question]);
    const answer = (this.kept.get(key) as Answer | undefined) ?? (await find());
    this.kept.delete(key);
    this.kept.set(key, answer);
    for (const oldest of this.kept.keys()) if (this.kept.size > MOST_KEPT) this.kept.delete(oldest);
    return answer;
  }
}

/** SQLite answers without ever giving up the thread, so a long trace would hold up every other question. */
export function pacedStore(store: Store, pace: Pace): Store {
  return {
    ...store,
    async chunk(key) {
      await pace.next();
      return store.chunk(key);
    },
  };
}
