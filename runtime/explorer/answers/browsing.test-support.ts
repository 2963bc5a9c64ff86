import { join } from "node:path";
import { onTestFinished } from "vitest";
import { Pace } from "../../model/pace.ts";
import { Readers } from "../../query/readers.ts";
import { openStore } from "../../stores/open-store.ts";
import { KeptAnswers, pacedStore } from "./browsing.ts";
import { ElementSets } from "./element-sets.ts";

/** Each call of `ask` gives what one question reads through. `read` lists the chunks that all have read. */
export async function browser(home: string) {
  const store = await openStore({ home, create: false });
  onTestFinished(() => store.close());
  const [sets, kept, read] = [new ElementSets(), new KeptAnswers(), [] as string[]];
  const counted: typeof store = {
    ...store,
    chunk(key) {
      read.push(`${key.kind} ${key.partition}`);
      return store.chunk(key);
    },
  };
  const ask = (signal = new AbortController().signal) => {
    const pace = new Pace(signal);
    return { readers: new Readers(pacedStore(counted, pace), join(home, "repository.git")), sets, kept, pace };
  };
  return { ask, read };
}
