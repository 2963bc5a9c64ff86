import type { Class } from "../codec/classes.ts";
import type { CapturedValue, RegionalSettings } from "../model/records.ts";

/**
 * A value with its functions, ready to travel. It is plain data: objects, arrays, strings, numbers, booleans, null,
 * undefined, bigints and Uint8Arrays, with no cycles. A run stores it, so it is a stored format.
 */
export interface Shipment {
  version: 1;
  root: Slot;
  nodes: ShippedNode[];
}

/** A primitive, or the index of a node in a list of one. */
export type Slot = string | number | boolean | bigint | null | undefined | [node: number];

export type ShippedNode =
  | ObjectNode
  | FunctionNode
  | ImportNode
  | { kind: "bound"; target: Slot; self: Slot; leading: Slot[] }
  | { kind: "bytes"; type: string; bytes: Uint8Array }
  | { kind: "symbol"; description: string | undefined; registry: "global" | "well-known" | "none" }
  | { kind: "token"; data: unknown; digest: string }
  | { kind: "zod"; type: Slot; definition: Slot; check: Slot }
  /** What a module knows of its own place. The place enters no digest. */
  | { kind: "home"; part: HomePart; file: string };

export type HomePart = "meta" | "require" | "import" | "filename" | "dirname";

export interface Properties {
  /** Ordinary properties, in their order. */
  keys: string[];
  values: Slot[];
  /** Accessors, and properties that are not enumerable or are keyed by a symbol. */
  special?: { key: Slot; enumerable: boolean; value?: Slot; get?: Slot; set?: Slot }[];
}

export interface ObjectNode extends Properties {
  kind: "object";
  base:
    | "Object"
    | "Array"
    | "Map"
    | "Set"
    | "Date"
    | "RegExp"
    | "Error"
    | "URL"
    | "URLSearchParams"
    | "TextDecoder"
    | "TextEncoder";
  /** An array's or a set's members, a map's keys and values in turn, or else the constructor's arguments. */
  items?: Slot[];
  /** Absent when it is the base's own. */
  prototype?: Slot;
  frozen?: true;
}

export interface FunctionNode extends Properties {
  kind: "function";
  form: "expression" | "method" | "class";
  source: string;
  /** A digest of the syntax that ignores layout and the names of variables. */
  shape: string;
  name: string;
  strict: boolean;
  /** The free variables that travel, and their values. */
  variables: string[];
  bindings: Slot[];
  /** The variables that a class reads while it is defined. */
  eager: string[];
  /** What was put on the prototype outside the source, and what the prototype inherits from. */
  members?: Properties & { parent?: Slot };
  /** Where the source was written. Each four numbers: line and column in `source`, then in the file, all from 1. */
  file?: string;
  positions: number[];
  usesImport: boolean;
  /**
   * For a class. Its instances are stored under `key`, which covers all that the class reaches. `digest` also covers its
   * exact text. `reach` lists the nodes that it reaches, in the order of the digest.
   */
  identity?: { key: string; digest: string; reach: number[] };
}

export interface ImportNode {
  kind: "import";
  /** `global` starts at `globalThis`, `local` is a module of the user's, and `member` starts at `parent`. */
  how: "global" | "import" | "require" | "local" | "member";
  specifier: string;
  /** The file against which the specifier is resolved. */
  from: string;
  parent?: Slot;
  path: string[];
  /** Stands for the module in digests: a package's name and version, or a hash of local files. */
  label: string;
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
  /** The time zone and locale, where the functions can depend on them. `capturedDigest` covers them. */
  regional?: RegionalSettings;
  /** The data that the functions capture, by the names that the script gives it. */
  captured: CapturedValue[];
  /** The source of the value's own functions, as near to the script's text as can be had. */
  code: string;
  /** What the functions use that no digest can see, such as `node:fs` or `Math.random`. Their work is not reused. */
  unseen?: string;
  /** The classes that are reached. One that a worker imports has the shipment which does so. */
  classes: Map<Class, { key: string; imported?: Shipment }>;
  /** The captured objects that the functions change. */
  changed: object[];
  /** False only when the functions surely leave their arguments as they are. */
  mayChangeArguments: boolean;
}

/** How the caller's own objects travel: accumulators, broadcasts, file groups and the package's exports. */
export interface CaptureHooks {
  /** Asked first about every object and function. It may throw to refuse one. */
  tokenFor(value: object, variable: string): Token | undefined;
  /** Objects that will change before the functions run, so that a copy made now would be wrong. */
  changing?: ReadonlySet<object>;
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
