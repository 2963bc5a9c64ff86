import { withoutWatcher } from "../../model/command-line.ts";
import type { TracedInput } from "../../query/programs/traced-inputs.ts";
import type { Readers } from "../../query/readers.ts";
import { type Why, type WhyMatch, whyContent } from "../../query/why.ts";
import { cardOf, type ElementCard } from "./element-cards.ts";
import { briefCauses, type Causes } from "./lineage.ts";
import { type Listing, listing } from "./task-reads.ts";

export interface WhyView extends Omit<Why, "matches"> {
  matches: (Omit<WhyMatch, "params" | "sources" | "inputs" | "outcomes" | "possibleCauses"> & {
    sources: ElementCard[];
    inputs: Listing<TracedInput>;
    causes: Causes;
    outcomes?: { results: ElementCard[]; totalResults: number; steps: string[]; savedFiles: Listing<string> };
  })[];
}

export async function whyView(readers: Readers, content: string): Promise<WhyView> {
  const why = await whyContent(readers, content, { limit: 12, matches: 20 });
  return {
    ...why,
    matches: why.matches.map(({ params: _, sources, inputs, outcomes, possibleCauses, ...match }) => ({
      ...match,
      command: match.command && withoutWatcher(match.command),
      sources: sources.map(cardOf),
      inputs: listing(inputs),
      causes: briefCauses(possibleCauses),
      outcomes: outcomes && {
        ...outcomes,
        results: outcomes.results.map(cardOf),
        savedFiles: listing(outcomes.savedFiles),
      },
    })),
  };
}
