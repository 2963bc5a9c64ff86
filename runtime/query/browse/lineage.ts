import { type Trace, trace } from "../trace.ts";
import type { Browsing } from "./browsing.ts";
import { cardOf, type ElementCard, elementsOf } from "./element-cards.ts";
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
    const nodes: LineageNode[] =
      count > MOST_UNFOLDED
        ? [{ kind: "fold", id: neighbours.set, runId: step.runId, stepId: step.id, step: step.name, count }]
        : (await elementsOf(readers, neighbours)).map((element) => ({ kind: "element", ...cardOf(element) }));
    links.push(...nodes.map((node) => ({ node, coarse, goesOn })));
  }
  return links;
}

export interface Sources extends Omit<Trace, "elements"> {
  elements: ElementCard[];
  /** The set of all the sources, for each step that has some. */
  sets: { set: string; runId: string; stepId: number; step: string }[];
}

export async function sourcesOf({ readers }: Browsing, id: string): Promise<Sources> {
  const found = await trace(readers, await readers.element(id), { limit: MOST_ENDS });
  const sets: Sources["sets"] = [];
  for (const { runId, stepId, step } of found.path) {
    const { parents, origin } = (await readers.run(runId)).step(stepId);
    if (parents.length === 0 && !origin) sets.push({ set: `${id}~ancestors.${runId}.${stepId}`, runId, stepId, step });
  }
  return { ...found, elements: found.elements.map(cardOf), sets };
}
