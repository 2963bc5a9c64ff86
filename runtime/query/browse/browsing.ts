import type { Readers } from "../readers.ts";
import type { ElementSets } from "./element-sets.ts";
import type { Pace } from "./pace.ts";

/** What one of the explorer's questions reads through. Only `sets` outlives the question. */
export interface Browsing {
  readers: Readers;
  sets: ElementSets;
  pace: Pace;
}
