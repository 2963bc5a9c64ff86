/**
 * Runs programs, and the steps around them that look at one element at a time. Each output goes on to the next step as
 * soon as it is made. Ids need order, so each step restores it when it records: until then an element is known by its
 * trail, which is the ordinal of the input that it came from, and its number among the outputs of each `flatMap` since.
 */
import { PassThrough } from "node:stream";
import { decodeValue, encodeValue } from "../../codec/single-value.ts";
import type { FileGroup } from "../../files/file-group.ts";
import { copiesOf } from "../copies.ts";
import { oneAtATime } from "../operators/elementwise.ts";
import type { StepWork } from "../stage.ts";
import { type ElementWork, FlowElement, type Made } from "./flow-element.ts";
import { type Batch, type Input, type Inputs, readKept, type StepScope } from "./scope.ts";
import type { TaskOutput } from "./task-output.ts";

/** Past the last program, outputs may be large and keep no program waiting, so only this many wait for their turn. */
const AHEAD_PER_CORE = 8;

/** Gives the trails of the last step's elements, in their order. `reading` stands for the parent of the first step. */
export async function runFlow(
  parts: { scope: StepScope; work: StepWork }[],
  reading: StepScope,
  output: TaskOutput,
): Promise<string[]> {
  const steps: FlowStep[] = [];
  const { stage, setting } = reading.task;
  const lastProgram = stage.announces ? Infinity : parts.findLastIndex(({ work }) => work.operation.kind === "program");
  for (const [at, { scope, work }] of parts.entries()) {
    const ahead = at <= lastProgram ? Infinity : AHEAD_PER_CORE * setting.parallelism;
    steps.push(new FlowStep(scope, await elementWork(work, scope), ahead));
  }
  for (const [at, step] of steps.entries()) {
    const next = steps.at(at + 1);
    if (next) step.onMade = (trail, value) => handOn(next, trail, value);
    else if (stage.announces) step.onMade = (trail, value) => announce(step.scope, trail, value);
  }
  const trails: string[] = [];
  let before: { inputs: Inputs; trails: string[] } = { inputs: feed(steps[0], trails, reading), trails };
  const recording = steps.map(async (step, at) => {
    const recorded = output.record(step.batches(before.inputs, before.trails), step.scope, parts[at].work.schema);
    // Each step records at its own pace, however long the next one waits for a program.
    const buffer = new PassThrough({ objectMode: true });
    before = { inputs: buffer, trails: step.trails };
    for await (const input of recorded) if (at < steps.length - 1) buffer.write(input);
    buffer.end();
  });
  await Promise.all(recording);
  for (const step of steps) await step.settled();
  return before.trails;
}

class FlowStep {
  readonly scope: StepScope;
  /** The trails of the outputs that have been put in order. */
  readonly trails: string[] = [];
  onMade: ((trail: string, value: unknown) => Promise<void>) | undefined;
  private readonly work: ElementWork;
  private readonly started = new Map<string, { element: FlowElement; made?: Promise<Made | undefined> }>();
  /** How many more inputs it may work on before their turn. */
  private ahead: number;

  constructor(scope: StepScope, work: ElementWork, ahead: number) {
    this.ahead = ahead;
    this.scope = scope;
    this.work = work;
  }

  start(trail: string, value: unknown, ordinal?: number): void {
    const element = new FlowElement(trail, value, this.scope);
    if (ordinal !== undefined) element.place(ordinal);
    const early = this.ahead > 0;
    if (early) this.ahead--;
    this.started.set(trail, { element, made: early ? this.make(element) : undefined });
  }

  /** It goes on after a halt, so that programs which were running get recorded. */
  async *batches(inputs: Inputs, inputTrails: string[]): AsyncGenerator<Batch> {
    for await (const { values, first } of inputs) {
      const waiting = inputTrails.slice(first, first + values.length).map((trail) => this.started.get(trail));
      for (const [at, each] of waiting.entries()) each?.element.place(first + at);
      for (const [at, each] of waiting.entries()) {
        const made = await (each && (each.made ?? this.make(each.element)));
        if (each?.made) this.ahead++;
        if (each === undefined) this.scope.cutShort();
        else this.started.delete(each.element.trail);
        if (each === undefined || made === undefined) continue;
        for (const number of made.values.keys()) this.trails.push(trailOf(each.element, made, number));
        yield made.batch(first + at);
      }
    }
  }

  /** Waits for the elements that never got a place, because a step before this one was cut short. */
  async settled(): Promise<void> {
    await Promise.all([...this.started.values()].map(({ made }) => made));
  }

  private async make(element: FlowElement): Promise<Made | undefined> {
    try {
      const made = await this.work(element);
      if (made === undefined) return void this.scope.cutShort();
      for (const [number, value] of made.values.entries()) await this.onMade?.(trailOf(element, made, number), value);
      return made;
    } catch (error) {
      return void element.fail(error);
    }
  }
}

function trailOf({ trail }: FlowElement, { values }: Made, number: number): string {
  return values.length === 1 ? trail : `${trail}.${number}`;
}

/** Each `import()` asks the workflow's loader, on its own thread, even for a module that is loaded. */
let programs: Promise<typeof import("../operators/programs.ts")> | undefined;

async function elementWork({ operation }: StepWork, scope: StepScope): Promise<ElementWork> {
  if (operation.kind !== "program") return oneAtATime(operation, scope);
  programs ??= import("../operators/programs.ts");
  return (await programs).programWork(operation.program, scope);
}

/** The value has yet to be recorded, so a function that may change it gets a copy. */
async function handOn(next: FlowStep, trail: string, value: unknown): Promise<void> {
  const { step, task } = next.scope;
  next.start(trail, step.copiesInputs ? (await copiesOf({ values: [value] }, task.contents))[0] : value);
}

async function announce({ task }: StepScope, trail: string, value: unknown): Promise<void> {
  const groups: FileGroup[] = [];
  const bytes = encodeValue(value, groups);
  await task.contents.keep(groups);
  task.host.flow?.announce({ trail, bytes });
}

/** Starts the first step on each input as it comes, and gives them all, in order, once that order is known. */
async function* feed(first: FlowStep, trails: string[], reading: StepScope): AsyncGenerator<Input> {
  const { task } = reading;
  const { host, contents } = task;
  if (task.feed.kind === "parent") {
    for await (const { values } of readKept(task.feed.from, task)) {
      for (const value of values) first.start(`${trails.length}`, value, trails.push(`${trails.length}`) - 1);
    }
  } else {
    for (let seen = 0, end: unknown; end === undefined; ) {
      const news = await host.flow?.follow(seen);
      if (news === undefined) throw new Error("A task was to follow its parent where tasks cannot.");
      for (const { trail, bytes } of news.early) first.start(trail, decodeValue(bytes, contents));
      seen += news.early.length;
      end = news.end;
      for (const trail of news.end?.trails ?? []) trails.push(trail);
      if (news.end?.whole === false) reading.cutShort();
    }
  }
  yield { values: trails, first: 0 };
}
