import { decodeValue, encodeValue } from "../../codec/single-value.ts";
import { ordering } from "../order.ts";
import type { KeySample } from "../shuffle/write-shuffle.ts";
import type { ActionState } from "./action-state.ts";
import type { Run } from "./run.ts";
import { type ClaimedTask, runStage, type SinkPlan, type StageOutput } from "./run-stage.ts";
import type { Shuffled, StepState } from "./step-state.ts";
import { Claim } from "./step-state.ts";

/** Runs the first half of a shuffle. `pass` puts all of a parent into a sink. It gives nothing after a failure. */
export async function writeShuffle(
  step: StepState,
  pass: (parent: StepState, sink: SinkPlan) => Promise<StageOutput | undefined>,
  action: ActionState,
  run: Run,
): Promise<Shuffled | undefined> {
  const { id, partitions } = step.record;
  const { operation } = step.plan;
  const outputs = await Promise.all(
    step.parents.map((parent, side) =>
      pass(parent, { kind: "shuffle", step, side, partitions, adder: { step: id, phase: "shuffle", nth: side } }),
    ),
  );
  if (!outputs.every((output) => output !== undefined)) return undefined;
  const accumulated = outputs.flatMap(({ sinks }) => sinks.flatMap((sink) => sink.accumulated));
  const shuffled = { sides: outputs.map(writersOf), accumulated };
  if (operation.kind === "combine")
    return { ...shuffled, groups: outputs[0].sinks.flatMap((sink) => sink.groups ?? []) };
  if (operation.kind !== "sort" || partitions === 1) return shuffled;

  const { ascending } = operation;
  const samples = outputs[0].sinks.flatMap(({ result }) =>
    result ? [decodeValue(result, run.contents) as KeySample] : [],
  );
  const sink = { kind: "ranges", bounds: encodeValue(boundsOf(samples, partitions, ascending)), ascending } as const;
  const tasks = shuffled.sides[0].map(({ stage, partition }): ClaimedTask => {
    const feed = { kind: "rows", from: { stage, partition, channel: 0 } } as const;
    return {
      claim: new Claim([], partition, action, run.recorder),
      task: { partition, start: 0, again: false, partial: false, feed },
    };
  });
  const claims = tasks.map(({ claim }) => claim);
  const dealt = await runStage({ chain: [], claims, tasks: tasks.map(async (task) => task), sink }, action, run);
  return dealt && { accumulated, sides: [writersOf(dealt)] };
}

function writersOf({ stage, sinks }: StageOutput): Shuffled["sides"][number] {
  return sinks.map((_, partition) => ({ stage, partition }));
}

/** Keys that cut the rows into ranges of about equal size. */
function boundsOf(samples: KeySample[], partitions: number, ascending: boolean): unknown[] {
  const order = ordering(ascending);
  const weighted = samples
    .flatMap(({ keys, weight }) => keys.map((key) => ({ key, weight })))
    .sort((a, b) => order(a.key, b.key));
  const share = weighted.reduce((sum, { weight }) => sum + weight, 0) / partitions;
  const bounds: unknown[] = [];
  let before = 0;
  for (const { key, weight } of weighted) {
    if (before >= share * (bounds.length + 1) && bounds.length < partitions - 1) bounds.push(key);
    before += weight;
  }
  return bounds;
}
