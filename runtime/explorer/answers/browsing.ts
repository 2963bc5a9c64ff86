import type { Readers } from "../../query/readers.ts";
import type { ElementSets } from "./element-sets.ts";
import type { KeptAnswers } from "./kept-answers.ts";
import type { Pace } from "./pace.ts";

/** What one of the explorer's questions reads through. Only `sets` and `kept` outlive the question. */
export interface Browsing {
  readers: Readers;
  sets: ElementSets;
  kept: KeptAnswers;
  pace: Pace;
}
