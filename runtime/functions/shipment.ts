import type { CapturedValue } from "../model/records.ts";

/**
 * A value with its functions, ready to travel. It is plain data: objects, arrays, strings, numbers, booleans, null,
 * undefined, bigints and Uint8Arrays, with no cycles. A run stores it, so it is a stored format.
 */
export interface Shipment {
  version: 1;
}

export interface Capture {
  /** Absent when the value is pinned. */
  shipment?: Shipment;
  /** Why the functions must run on the driver's thread. */
  pinned?: { variable: string; reason: string };
  /** Covers the source of every function reached, and imported modules. It holds no path, so a project can move. */
  codeDigest: string;
  /** Covers the data: the value's own, and what its functions capture. */
  capturedDigest: string;
  /** The data that the functions capture, by the names that the script gives it. */
  captured: CapturedValue[];
  /** The source of the value's own functions, as near to the script's text as can be had. */
  code: string;
  /** What the functions use that no digest can see, such as `node:fs` or `Math.random`. Their work is not reused. */
  unseen?: string;
}

/** How the caller's own objects travel: accumulators, broadcasts, file groups and the package's exports. */
export interface CaptureHooks {
  /** Asked first about every object and function. It may throw to refuse one. */
  tokenFor(value: object, variable: string): Token | undefined;
}

export interface Token {
  /** Plain data, handed to `RestoreHooks.valueFor`. */
  data: unknown;
  /** Stands for the object in `capturedDigest`. */
  digest: string;
  /** When present, the object is listed in `captured`. */
  preview?: string;
}

export interface RestoreHooks {
  valueFor(data: unknown): unknown | Promise<unknown>;
}
