import { randomInt } from "node:crypto";
import { inspect } from "node:util";
import { InputError } from "../model/errors.ts";
import type { RowSchema, StepFunction } from "./plan.ts";

const MAX_PARTITIONS = 1_000_000;

export function stepFunction(op: string, fn: unknown): StepFunction {
  if (typeof fn !== "function") throw wrong(op, "a function", fn);
  return fn as StepFunction;
}

export function wholeNumber(op: string, value: number, least: number): number {
  if (!Number.isSafeInteger(value) || value < least) throw wrong(op, `a whole number from ${least} up`, value);
  return value;
}

export function partitionCount<N extends number | undefined>(op: string, value: N): N {
  if (value !== undefined && !(Number.isInteger(value) && value >= 1 && value <= MAX_PARTITIONS)) {
    throw wrong(op, `a number of partitions from 1 to ${MAX_PARTITIONS}`, value);
  }
  return value;
}

export function flag(op: string, name: string, value: boolean): boolean {
  if (typeof value !== "boolean") throw wrong(op, `true or false as ${name}`, value);
  return value;
}

export function seedOf(op: string, seed: number | undefined): number {
  if (seed !== undefined && !Number.isSafeInteger(seed)) throw wrong(op, "a whole number as its seed", seed);
  return seed ?? randomInt(2 ** 31);
}

/** Each weight's stretch of the way from 0 to 1. */
export function shares(op: string, weights: readonly number[]): [from: number, to: number][] {
  const valid = Array.isArray(weights) && weights.every((weight) => Number.isFinite(weight) && weight >= 0);
  const total = valid ? weights.reduce((a, b) => a + b, 0) : 0;
  if (!(total > 0 && total < Infinity)) throw wrong(op, "a list of weights from 0 up, not all 0", weights);
  let before = 0;
  return weights.map((weight) => {
    const from = before / total;
    before += weight;
    return [from, before / total];
  });
}

export function text(op: string, value: string): string {
  if (typeof value !== "string" || value === "") throw wrong(op, "a string that is not empty", value);
  return value;
}

export function rowSchema({
  fields,
  row,
  rows,
}: {
  fields: readonly string[];
  row?: unknown;
  rows?: unknown;
}): RowSchema {
  if (!Array.isArray(fields) || fields.length === 0 || !fields.every((field) => typeof field === "string")) {
    throw wrong("setSchema", "a list of names as fields", fields);
  }
  const repeated = fields.find((field, at) => fields.indexOf(field) !== at);
  if (repeated !== undefined) throw new InputError(`setSchema has the field "${repeated}" twice.`);
  if ((row === undefined) === (rows === undefined)) {
    throw new InputError("setSchema takes either row, for one row an element, or rows, for several.");
  }
  return { fields: [...fields], rows: stepFunction("setSchema", row ?? rows), several: rows !== undefined };
}

export function wrong(op: string, wanted: string, given: unknown): InputError {
  return new InputError(`${op} takes ${wanted}, and was given ${inspect(given, { depth: 0, maxArrayLength: 5 })}.`);
}
