import type { Input, StepScope } from "../task/scope.ts";

export interface Cursor {
  at: number;
}

export type Waiting = Promise<unknown> | undefined;

/**
 * The hot loop of an operator. It does the inputs from `cursor.at` on, keeping the cursor on the one in hand, and
 * returns at the end or with a promise that finishes that one. The engine compiles such a plain loop far sooner, and
 * better, than one with an await in it.
 */
type Loop = (cursor: Cursor) => Waiting;

/** Runs a loop over a batch. An input on which it fails is noted, and `skip` is told of it. */
export async function eachInput(
  { values, first }: Input,
  scope: StepScope,
  loop: Loop,
  { step = scope.step.parents[0], skip }: { step?: number; skip?: (at: number) => void } = {},
): Promise<void> {
  for (const cursor = { at: 0 }; cursor.at < values.length; cursor.at++) {
    try {
      const waiting = loop(cursor);
      if (waiting === undefined) return;
      await waiting;
    } catch (error) {
      scope.failOn(error, values[cursor.at], first + cursor.at, { step });
      const end = scope.halted ? values.length : cursor.at + 1;
      for (let at = cursor.at; at < end; at++) skip?.(at);
      cursor.at = end - 1;
    }
  }
}
