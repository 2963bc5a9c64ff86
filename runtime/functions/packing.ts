import type { AnyFunction, Internals } from "./inspect-function.ts";
import type { LocalExport } from "./local-module.ts";
import type { Original } from "./original-source.ts";
import type { CaptureHooks, FunctionNode, ImportNode, ShippedNode, Slot } from "./shipment.ts";

/** How the walk came to a value. */
export interface Origin {
  /** The name for messages. */
  variable: string;
  /** The nearest function on the way; absent within the captured value's own data. */
  holder?: Holder;
}

export interface Holder {
  fn: AnyFunction;
  file: string | undefined;
  scopes: Record<string, unknown>[];
  /** The exports of the packages that the function's file imports. */
  imports: WeakMap<object, ImportNode>;
  isPackage: boolean;
  /** How the walk came to the function. */
  origin: Origin;
}

export interface Obstacle extends Origin {
  /**
   * An `assignment` or an `update` is refused, and the others pin the function to the driver. A fresh import of a module
   * may cure an `assignment` and an `untravelled` value.
   */
  kind: "assignment" | "update" | "mutation" | "untravelled" | "setting";
  reason: string;
}

/** The state of one walk over a value. The walk is synchronous, so it sees the value at one moment. */
export interface Packing {
  hooks: CaptureHooks;
  /** Values that an earlier walk found to need their module imported again. */
  reimported: Map<object, LocalExport>;
  internals: Map<AnyFunction, Internals>;
  nodes: ShippedNode[];
  /** Gives a value its slot, and queues it to be described. */
  slot(value: unknown, origin: Origin): Slot;
  add(node: ShippedNode): Slot;
  obstacles: Obstacle[];
  /** Indexes of packages that are still loading. With any, the walk is incomplete and is done again. */
  waiting: Promise<unknown>[];
  unseen: string | undefined;
  variables: { name: string; value: unknown; slot: Slot; holder: Holder }[];
  ownFunctions: Pick<Original, "text">[];
  /** Each class with its node. */
  classes: Map<AnyFunction, FunctionNode | ImportNode>;
  changed: object[];
  mayChangeArguments: boolean;
}
