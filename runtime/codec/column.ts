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
  return holdsWrapped(column, /^(class |Error$)/);
}

export function holdsDates(column: Column): boolean {
  return holdsWrapped(column, /^Date$/);
}

function holdsWrapped(column: Column, type: RegExp): boolean {
  if (column.kind === "wrapped") return type.test(column.type) || holdsWrapped(column.inner, type);
  if (column.kind === "list") return holdsWrapped(column.items, type);
  return "children" in column && column.children.some((child) => holdsWrapped(child, type));
}

/** A value that cannot be recorded or sent to another task. */
export class UnsupportedValueError extends TypeError {
  override name = "UnsupportedValueError";
}
