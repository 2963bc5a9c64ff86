export type Primitive = undefined | null | boolean | number | bigint | string;

/**
 * Many values, taken apart so that like stands with like. A column holds no object of the user's,
 * so it is also a snapshot: a function that changes its input afterwards changes nothing here.
 */
export type Column =
  | { kind: "leaf"; values: readonly Primitive[] }
  | { kind: "bytes"; values: readonly Uint8Array[] }
  | { kind: "tuple"; children: Column[] }
  | { kind: "record"; keys: string[]; children: Column[] }
  /** The items of all the lists, end to end. */
  | { kind: "list"; lengths: Int32Array; items: Column }
  /** Each value's tag is the index of the child that holds it. */
  | { kind: "union"; tags: Int32Array; children: Column[] }
  /** Dates, Maps, class instances and the like, each as the plain value that stands for it. */
  | { kind: "wrapped"; type: string; inner: Column };

/** Whether any of the values has methods of the user's, which the column does not hold. */
export function holdsInstances(column: Column): boolean {
  if (column.kind === "wrapped") return /^(class |Error$)/.test(column.type) || holdsInstances(column.inner);
  if (column.kind === "list") return holdsInstances(column.items);
  return "children" in column && column.children.some(holdsInstances);
}

/** A value that cannot be recorded or sent to another task. */
export class UnsupportedValueError extends TypeError {
  override name = "UnsupportedValueError";
}
