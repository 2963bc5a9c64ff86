import { types } from "node:util";
import type { Contents } from "../files/contents.ts";
import { describeGroup, FileGroup, groupFrom } from "../files/file-group.ts";
import type { GroupDescription } from "../model/file-entry.ts";
import { DamagedDataError } from "./bytes.ts";
import { type Class, keyOfClass, prototypeOf } from "./classes.ts";
import { UnsupportedValueError } from "./column.ts";
import { type ErrorParts, errorFrom, partsOfError } from "./error-parts.ts";

type View = new (buffer: ArrayBuffer) => ArrayBufferView;
const VIEWS: Record<string, View | undefined> = {
  Int8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
  DataView,
};

/** The name under which an object is stored that is neither an array nor a plain object nor a Uint8Array. */
export function wrapperOf(value: object): string {
  if (value instanceof FileGroup) return "FileGroup";
  if (Buffer.isBuffer(value)) return "Buffer";
  if (value instanceof Error) return "Error";
  if (value instanceof URL) return "URL";
  if (types.isDate(value)) return "Date";
  if (types.isMap(value)) return "Map";
  if (types.isSet(value)) return "Set";
  if (types.isRegExp(value)) return "RegExp";
  if (types.isArrayBuffer(value)) return "ArrayBuffer";
  if (ArrayBuffer.isView(value)) return Object.prototype.toString.call(value).slice(8, -1);
  const prototype: object | null = Object.getPrototypeOf(value);
  if (prototype === null) return "bare";
  // A plain object of another realm, or one made by Object.create from a plain object.
  if (prototype.constructor?.name === "Object" && !(Symbol.toStringTag in value)) return "entries";
  if (!checked.has(prototype)) refuseHiddenState(prototype);
  return `class ${keyOfClass(prototype.constructor as Class)}`;
}

/** The plain value that stands for an object. */
export function unwrap(type: string, value: object): unknown {
  if (value instanceof FileGroup) return describeGroup(value);
  if (value instanceof Error) return partsOfError(value);
  if (value instanceof URL) return value.href;
  if (types.isDate(value)) return value.getTime();
  if (types.isMap(value) || types.isSet(value)) return [...value];
  if (types.isRegExp(value)) return [value.source, value.flags];
  if (types.isArrayBuffer(value)) return new Uint8Array(value);
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  return type === "entries" ? Object.entries(value) : { ...value };
}

export function wrap(type: string, plain: unknown, contents: Contents | undefined): unknown {
  switch (type) {
    case "FileGroup":
      if (contents === undefined) throw new DamagedDataError("A file group stands where none can be.");
      return groupFrom(plain as GroupDescription, contents);
    case "Buffer":
      return Buffer.from((plain as Uint8Array).buffer);
    case "ArrayBuffer":
      return (plain as Uint8Array).buffer;
    case "Error":
      return errorFrom(plain as ErrorParts);
    case "URL":
      return new URL(plain as string);
    case "Date":
      return new Date(plain as number);
    case "Map":
      return new Map(plain as [unknown, unknown][]);
    case "Set":
      return new Set(plain as unknown[]);
    case "RegExp":
      return new RegExp(...(plain as [string, string]));
    case "entries":
      return Object.fromEntries(plain as [string, unknown][]);
    case "bare":
      return Object.setPrototypeOf(plain, null);
  }
  // A reader that does not have the class, such as the command line, gets the instance's fields.
  if (type.startsWith("class ")) return Object.setPrototypeOf(plain, prototypeOf(type.slice(6)) ?? Object.prototype);
  const view = Object.hasOwn(VIEWS, type) ? VIEWS[type] : undefined;
  if (view === undefined) throw new DamagedDataError(`A chunk holds values of the unknown type ${type}.`);
  return new view((plain as Uint8Array<ArrayBuffer>).buffer);
}

const checked = new WeakSet<object>();

/** Refuses a class whose state is not in its fields, since its instances would come back empty. */
function refuseHiddenState(prototype: object): void {
  const name = prototype.constructor?.name || "an unnamed class";
  for (let at = prototype; at !== null && at !== Object.prototype; at = Object.getPrototypeOf(at)) {
    const source = Object.hasOwn(at, "constructor") ? Function.prototype.toString.call(at.constructor) : "";
    const native = source.endsWith("{ [native code] }") || (source === "" && Symbol.iterator in at);
    if (native || /this\.#|__private(?:Add|Get)|__classPrivateField/.test(source)) {
      throw new UnsupportedValueError(
        `An instance of ${name} cannot be recorded, because its state is hidden. Return plain data taken from it.`,
      );
    }
  }
  checked.add(prototype);
}
