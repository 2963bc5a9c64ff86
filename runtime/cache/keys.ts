/**
 * Every key under which work is cached. No key holds a time, a line number or the project's place on disk. Each digest
 * starts with a tag for its kind, so keys of two kinds never meet.
 */
import { createHash } from "node:crypto";
import { canonicalText, digestOf } from "../codec/canonical.ts";
import type { IdentityPart } from "../model/records.ts";
import { sha256Hex } from "../model/sha256-hex.ts";

/** Raise it when the same parts could give another result, so that none of the old kind is taken. */
const PROGRAM_SEMANTICS = 4;
/** Raise it when an operator's results or lineage change, so that no work of the old kind is taken. */
const OPERATOR_SEMANTICS = 2;

/** One program on one file group. `programs/identity.ts` says which parts there are. */
export function programKey(identity: readonly IdentityPart[]): string {
  return sha256Hex(JSON.stringify(["program", PROGRAM_SEMANTICS, identity])).slice(0, 40);
}

export function identityPart(name: string, value: unknown): IdentityPart {
  return [name, createHash("sha256").update(canonicalText(value), "utf16le").digest("base64url").slice(0, 22)];
}

/** What a step does: its operator and options, the source of its functions, and the values that they capture. */
export function definitionKey(
  { codeDigest, capturedDigest }: { codeDigest: string; capturedDigest: string },
  options: string,
): string {
  return digestOf(["definition", OPERATOR_SEMANTICS, codeDigest, capturedDigest, options]);
}

/** One partition of a step over records. `inputs` are the identities of the parents' partitions, or of a file's splits. */
export function partitionKey(definition: string, partition: number, partitions: number, inputs: string): string {
  return digestOf(["partition", definition, partition, partitions, inputs]);
}

/**
 * A partition is known by its encoded values, so a step that runs again and gives the same ones changes no later key.
 * Values may be stored as a difference from the parent's, and are then known by `parentDigest` too.
 * The methods of instances are not among the values, so a partition with any is also known by its `maker`.
 */
export function partitionIdentity(
  valuesDigest: string,
  parentDigest: string | undefined,
  maker: string | undefined,
): string {
  return digestOf(["values", valuesDigest, parentDigest, maker]);
}
