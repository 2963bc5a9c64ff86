import { parseElementId } from "../../model/element-id.ts";
import type { StepRecord } from "../../model/records.ts";
import { sha256Hex } from "../../model/sha256-hex.ts";
import { inputsOn, type TracedInput } from "../../query/programs/traced-inputs.ts";
import type { Readers, Selection } from "../../query/readers.ts";
import { type PossibleCause, type Trace, trace } from "../../query/trace.ts";
import { walkBackward } from "../../query/walk.ts";
import type { Browsing } from "./browsing.ts";
import { cardOf, type ElementCard, elementsOf, fileRecordsOf, withMade } from "./element-cards.ts";
import type { Direction } from "./element-sets.ts";
import { type Listing, listing } from "./shorten.ts";

const MOST_UNFOLDED = 3;
const MOST_INPUTS = 4;
const MOST_ENDS = 12;
const MOST_CAUSES = 12;

/** A node's `id` names its set, so that lineage can go on from it. */
export type LineageNode = ({ kind: "element" } & ElementCard) | Fold | Inputs;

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

/** The data files and scripts that came in at a node. Its `id` names no set, and is the same for the same files. */
interface Inputs {
  kind: "inputs";
  id: string;
  files: Pick<TracedInput, "path" | "contentId">[];
  count: number;
}

export interface LineageLink {
  node: LineageNode;
  coarse: boolean;
  /** False when the node's step has nothing beyond it, in the direction of the question. */
  goesOn: boolean;
}

/**
 * One step of lineage around an element or a folded set. Single elements each lead on by themselves, so a graph would
 * grow wider at every step. `far` from its start, even two are folded.
 */
export async function lineageAround(
  { readers, sets }: Browsing,
  set: string,
  direction: Direction,
  far = false,
): Promise<LineageLink[]> {
  const links: LineageLink[] = [];
  for (const neighbours of await sets.neighbours(readers, set, direction)) {
    const { step, marks, coarse } = neighbours;
    const goesOn = direction === "forward" || step.parents.length > 0 || step.origin !== undefined;
    const count = marks.count();
    if (count > (far && goesOn ? 1 : MOST_UNFOLDED)) {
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
  return direction === "back" ? [...links, ...(await inputsAt(readers, await sets.resolve(readers, set)))] : links;
}

/** What came in at an ignored step counts for the step after it. */
async function inputsAt(readers: Readers, start: Selection): Promise<LineageLink[]> {
  const isOwn = (step: StepRecord): boolean => step === start.step || step.ignored;
  const hidden = start.step.parents.some((id) => start.reader.step(id).ignored);
  const selections = hidden ? await walkBackward(readers, start, (step) => !isOwn(step)) : [start];
  const { inputs } = await inputsOn(
    readers,
    selections.filter(({ step }) => isOwn(step)),
  );
  if (inputs.length === 0) return [];
  const files = inputs.map(({ path, contentId }) => ({ path, contentId }));
  const id = sha256Hex(JSON.stringify(files));
  return [
    {
      node: { kind: "inputs", id, files: files.slice(0, MOST_INPUTS), count: files.length },
      coarse: false,
      goesOn: false,
    },
  ];
}

function digestOf({ step, marks }: Selection): string {
  const parts = [...marks.partitions()].map((partition) => {
    const mask = marks.mask(partition);
    // A mask has room to grow, and that room is no part of the set.
    return [partition, sha256Hex(mask.subarray(0, mask.lastIndexOf(1) + 1))];
  });
  return sha256Hex(JSON.stringify([step.runId, step.id, parts]));
}

export interface Sources extends Omit<Trace, "elements" | "inputs" | "possibleCauses"> {
  elements: ElementCard[];
  inputs: Listing<TracedInput>;
  causes: Causes;
  /** The set of all the sources, for each step that has some. */
  sets: { set: string; runId: string; stepId: number; step: string }[];
}

export function sourcesOf({ readers, kept }: Browsing, id: string): Promise<Sources> {
  return kept.of(readers, [parseElementId(id).runId], id, () => traceSources(readers, id));
}

async function traceSources(readers: Readers, id: string): Promise<Sources> {
  const { possibleCauses, ...found } = await trace(readers, await readers.element(id), { limit: MOST_ENDS });
  const sets: Sources["sets"] = [];
  for (const { runId, stepId, step } of found.path) {
    const { parents, origin } = (await readers.run(runId)).step(stepId);
    if (parents.length === 0 && !origin) sets.push({ set: `${id}~ancestors.${runId}.${stepId}`, runId, stepId, step });
  }
  return {
    ...found,
    elements: found.elements.map(cardOf),
    inputs: listing(found.inputs),
    causes: briefCauses(possibleCauses),
    sets,
  };
}

/** What may have shaped a result through the script. A loop repeats most of it in each round, so each is told once. */
export interface Causes {
  captured: { step: string; name: string; preview: string }[];
  moreCaptured: number;
  /** The latest of the actions that had given the script a value before. */
  actions: PossibleCause["actions"];
  moreActions: number;
}

export function briefCauses(causes: PossibleCause[]): Causes {
  const values = causes.flatMap(({ step, captured }) => captured.map((value) => ({ step, ...value })));
  const captured = [...new Map(values.map((value) => [`${value.name} ${value.preview}`, value])).values()];
  const all = new Map(
    causes.flatMap(({ runId, actions }) => actions.map((action) => [`${runId} ${action.id}`, action])),
  );
  const actions = [...all.values()].filter(({ op }) => !/^(save|publish|foreach)/.test(op));
  return {
    captured: captured.slice(0, MOST_CAUSES),
    moreCaptured: Math.max(captured.length - MOST_CAUSES, 0),
    actions: actions.slice(-MOST_CAUSES),
    moreActions: Math.max(actions.length - MOST_CAUSES, 0),
  };
}
