import { FileGroup } from "../../files/file-group.ts";
import type { Batch, StepScope } from "./scope.ts";

/** What a flowing step does to one input. It gives nothing when it was halted, or has noted a failure itself. */
export type ElementWork = (element: FlowElement) => Promise<Made | undefined>;

export interface Made {
  values: unknown[];
  /** Called once, in the order of the inputs, with the input's ordinal. */
  batch(ordinal: number): Batch;
}

/** An input of a flowing step. Work on it may start, and end, before its ordinal is known. */
export class FlowElement {
  readonly trail: string;
  readonly value: unknown;
  private readonly scope: StepScope;
  private ordinal: number | undefined;
  private readonly waiting: ((ordinal: number) => void)[] = [];

  constructor(trail: string, value: unknown, scope: StepScope) {
    this.trail = trail;
    this.value = value;
    this.scope = scope;
  }

  place(ordinal: number): void {
    this.ordinal = ordinal;
    for (const listener of this.waiting.splice(0)) listener(ordinal);
  }

  /** An element whose maker is cut short before it is recorded never gets a place. */
  whenPlaced(listener: (ordinal: number) => void): void {
    if (this.ordinal === undefined) this.waiting.push(listener);
    else listener(this.ordinal);
  }

  /** The failure counts at once, and names the element's id as soon as it has one. */
  fail(error: unknown): void {
    const { scope } = this;
    const failure = scope.fail(error, { subject: scope.subjectOf(this.value) });
    if (this.value instanceof FileGroup) scope.lose(this.value);
    this.whenPlaced((ordinal) => {
      failure.element = { step: scope.step.parents[0], partition: scope.partition, ordinal };
    });
  }
}
