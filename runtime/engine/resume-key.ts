/**
 * Everything that decides whether `--resume` may take a partition of records; `programs/identity.ts` does the same for
 * a program. No key holds a time, a line number or the project's place on disk. Each digest starts with a tag for its
 * kind, so keys of two kinds never meet.
 */
import { digestOf } from "../codec/canonical.ts";
import type { Capture } from "../functions/shipment.ts";

/** Raise it when an operator's results or lineage change, so that no work of the old kind is taken. */
const SEMANTICS = 2;

/** What a step does: its operator and options, the source of its functions, and the values that they capture. */
export function definitionKey({ codeDigest, capturedDigest }: Capture, options: string): string {
  return digestOf(["definition", SEMANTICS, codeDigest, capturedDigest, options]);
}

/** One partition of a step over records. `inputs` are the identities of the parents' partitions, or of a file's splits. */
export function partitionKey(definition: string, partition: number, partitions: number, inputs: string): string {
  return digestOf(["partition", definition, partition, partitions, inputs]);
}

/**
 * A partition is known by its encoded values, so a step that runs again and gives the same ones changes no later key.
 * The methods of instances are not among the values, so a partition with any is also known by its `maker`.
 */
export function partitionIdentity(
  valuesDigest: string,
  leansOn: string | undefined,
  maker: string | undefined,
): string {
  return digestOf(["values", valuesDigest, leansOn, maker]);
}
