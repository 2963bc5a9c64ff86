import type { StepFunction } from "../../dataset/plan.ts";
import { type GroupSource, type LoadedGroup, loadGroup } from "../../files/load-templates.ts";
import { findFiles, namedSource } from "../../files/named-files.ts";
import type { Batch, Input, Inputs, StepScope } from "../task/scope.ts";

/** A batch ends at either bound, and never by the clock: equal inputs must give equal pages, which keys digest. */
const BATCH_GROUPS = 256;
const BATCH_BYTES = 8 << 20;

interface Found {
  /** The place of the element in its input. */
  at: number;
  source: GroupSource;
  bytes: number;
}

/** Makes a group of the files that the function names for each element. */
export async function* mapFiles(fn: StepFunction, inputs: Inputs, scope: StepScope): AsyncGenerator<Batch> {
  const { contents, host } = scope.task;
  for await (const input of inputs) {
    let held: (LoadedGroup & Found)[] = [];
    // Every path is checked before any file is read, so a slip in the last row costs no wait.
    for (const found of await findAll(fn, input, scope)) {
      if (scope.halted) {
        scope.cutShort();
        break;
      }
      try {
        held.push({ ...found, ...(await loadGroup(found.source, contents, host.cancel)) });
      } catch (error) {
        fail(error, input, found, scope);
      }
      if (held.length < BATCH_GROUPS && held.reduce((sum, { bytes }) => sum + bytes, 0) < BATCH_BYTES) continue;
      yield batchOf(held, input, scope);
      held = [];
    }
    if (held.length > 0) yield batchOf(held, input, scope);
  }
}

async function findAll(fn: StepFunction, input: Input, scope: StepScope): Promise<Found[]> {
  const { cwd } = scope.task.setting;
  const found: Found[] = [];
  for (const [at, value] of input.values.entries()) {
    if (scope.halted) {
      scope.cutShort();
      break;
    }
    let source: GroupSource | undefined;
    try {
      source = namedSource(await fn(value), cwd);
      found.push({ at, ...(await findFiles(source, cwd)) });
    } catch (error) {
      fail(error, input, { at, source }, scope);
    }
  }
  return found;
}

function fail(error: unknown, input: Input, { at, source }: { at: number; source?: GroupSource }, scope: StepScope) {
  const { step, partition, task } = scope;
  if (task.host.cancel.aborted) return scope.cutShort();
  const element = { step: step.parents[0], partition, ordinal: input.first + at };
  scope.fail(error, { element, subject: source?.name ?? scope.subjectOf(input.values[at]) });
  if (source) scope.lose(source);
}

function batchOf(held: (LoadedGroup & Found)[], input: Input, { partition }: StepScope): Batch {
  const start = held[0].at;
  const counts = new Int32Array(held[held.length - 1].at - start + 1);
  for (const { at } of held) counts[at - start] = 1;
  return {
    values: held.map(({ group }) => group),
    edges: [{ kind: "fanOut", parent: 0, partition, first: input.first + start, counts }],
    made: { originals: held.map(({ inputs }) => inputs) },
  };
}
