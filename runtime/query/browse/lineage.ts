import { createHash } from "node:crypto";
import { parseElementId } from "../../model/element-id.ts";
import type { Readers, Selection } from "../readers.ts";
import { type Trace, trace } from "../trace.ts";
import type { Browsing } from "./browsing.ts";
import { cardOf, type ElementCard, elementsOf, fileRecordsOf, withMade } from "./element-cards.ts";
import type { Direction } from "./element-sets.ts";

const MOST_UNFOLDED = 3;
const MOST_ENDS = 8;

/** A node's `id` names its set, so that lineage can go on from it. */
export type LineageNode = ({ kind: "element" } & ElementCard) | Fold;

interface Fold {
  kind: "fold";
  id: string;
  runId: string;
  stepId: number;
  step: string;
  count: number;
  /** Equal for folds of the same elements, whichever way they were reached. */
  digest: string;
}

export interface LineageLink {
  node: LineageNode;
  coarse: boolean;
  /** False when the node's step has nothing beyond it, in the direction of the question. */
  goesOn: boolean;
}

/** One step of lineage around an element or a folded set. */
export async function lineageAround(
  { readers, sets }: Browsing,
  set: string,
  direction: Direction,
): Promise<LineageLink[]> {
  const links: LineageLink[] = [];
  for (const neighbours of await sets.neighbours(readers, set, direction)) {
    const { step, marks, coarse } = neighbours;
    const goesOn = direction === "forward" || step.parents.length > 0 || step.origin !== undefined;
    const count = marks.count();
    if (count > MOST_UNFOLDED) {
      const place = { runId: step.runId, stepId: step.id, step: step.name };
      links.push({
        node: { kind: "fold", id: neighbours.set, ...place, count, digest: digestOf(neighbours) },
        coarse,
        goesOn,
      });
      continue;
    }
    for (const element of await elementsOf(readers, neighbours)) {
      const card = withMade(cardOf(element), await fileRecordsOf(readers, element));
      links.push({ node: { kind: "element", ...card }, coarse, goesOn });
    }
  }
  return links;
}

function digestOf({ step, marks }: Selection): string {
  const hash = createHash("sha1").update(`${step.runId}:${step.id}`);
  for (const partition of marks.partitions()) {
    const mask = marks.mask(partition);
    // A mask has room to grow, and that room is no part of the set.
    hash.update(`:${partition}:`).update(mask.subarray(0, mask.lastIndexOf(1) + 1));
  }
  return hash.digest("hex");
}

export interface Sources extends Omit<Trace, "elements"> {
  elements: ElementCard[];
  /** The set of all the sources, for each step that has some. */
  sets: { set: string; runId: string; stepId: number; step: string }[];
}

export function sourcesOf({ readers, kept }: Browsing, id: string): Promise<Sources> {
  return kept.of(readers, [parseElementId(id).runId], id, () => traceSources(readers, id));
}

async function traceSources(readers: Readers, id: string): Promise<Sources> {
  const found = await trace(readers, await readers.element(id), { limit: MOST_ENDS });
  const sets: Sources["sets"] = [];
  for (const { runId, stepId, step } of found.path) {
    const { parents, origin } = (await readers.run(runId)).step(stepId);
    if (parents.length === 0 && !origin) sets.push({ set: `${id}~ancestors.${runId}.${stepId}`, runId, stepId, step });
  }
  return { ...found, elements: found.elements.map(cardOf), sets };
}
