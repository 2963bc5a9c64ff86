import { isUtf8 } from "node:buffer";
import type { SchemaElement, SchemaTree } from "hyparquet";
import { DEFAULT_PARSERS } from "hyparquet/src/convert.js";
import { parseExactJson } from "../../exact-json.ts";
import { type Hints, hintKey } from "./hints.ts";

interface LeafReading {
  /** What the library is told of the column. */
  element: SchemaElement;
  /** Turns what the library gives into the value. */
  toValue?: (stored: never) => unknown;
  /** Rows must not share such a value, as they would through a dictionary. */
  isMutable?: boolean;
}

/** Longer text is decoded faster by Node than it is checked here. */
const SHORT_TEXT = 64;
const MAX_SCALE = 1000;
const DIGITS_OF_A_SECOND = { MILLIS: 3, MICROS: 6, NANOS: 9 };

/** For one page, as the next may be unpacked into the same buffer. Times stay numbers until their row is made. */
export function leafParsers(): typeof DEFAULT_PARSERS {
  let page: { buffer: ArrayBufferLike; text: string } | undefined;
  return {
    ...DEFAULT_PARSERS,
    dateFromDays: (days) => days * 86_400_000,
    timestampFromMilliseconds: (time) => Number(time),
    timestampFromMicroseconds: (time) => floorDivide(time, 1000n),
    timestampFromNanoseconds: (time) => floorDivide(time, 1_000_000n),
    stringFromBytes(bytes) {
      const { buffer, byteOffset, length } = bytes;
      let codes = length > SHORT_TEXT ? 0x80 : 0;
      for (let at = 0; at < length && codes < 0x80; at++) codes |= bytes[at];
      if (codes < 0x80) {
        if (page?.buffer !== buffer) page = { buffer, text: Buffer.from(buffer).toString("latin1") };
        return page.text.slice(byteOffset, byteOffset + length);
      }
      const text = Buffer.from(buffer, byteOffset, length).toString();
      if (text.includes("\ufffd") && !isUtf8(bytes)) throw new Error("its text is not valid UTF-8");
      return text;
    },
  };
}

export function leafReading({ element, path }: SchemaTree, hints: Hints): LeafReading {
  const { type, converted_type: converted, logical_type: logical } = element;
  const hint = hints.get(hintKey(path));
  const bare = { ...element, converted_type: undefined, logical_type: undefined };
  const text: SchemaElement = { ...bare, converted_type: "UTF8" };
  const is = (name: string) => logical?.type === name || converted?.startsWith(name);
  if (is("DECIMAL")) {
    const scale = (logical?.type === "DECIMAL" ? logical.scale : element.scale) ?? 0;
    if (Math.abs(scale) > MAX_SCALE) throw new Error(`it has ${scale} decimal places`);
    return { element: bare, toValue: (stored: Uint8Array | bigint | number) => decimal(stored, scale) };
  }
  if (is("TIMESTAMP") || is("DATE") || type === "INT96") {
    const told: SchemaElement = is("DATE") ? { ...bare, converted_type: "DATE" } : element;
    return { element: told, toValue: (time: number) => new Date(time), isMutable: true };
  }
  if (is("TIME")) {
    const unit = logical?.type === "TIME" ? logical.unit : converted === "TIME_MILLIS" ? "MILLIS" : "MICROS";
    return { element: bare, toValue: (ticks: number | bigint) => timeOfDay(BigInt(ticks), DIGITS_OF_A_SECOND[unit]) };
  }
  if (is("JSON") || (hint === "json" && type === "BYTE_ARRAY"))
    return { element: text, toValue: parseExactJson, isMutable: true };
  if (is("ENUM") || is("STRING") || is("UTF8")) return { element: text };
  if (type === "INT64") return hint === "bigint" ? { element } : { element, toValue: integer };
  if (type?.endsWith("BYTE_ARRAY") && !is("UUID") && !is("FLOAT16")) {
    return { element: bare, toValue: (bytes: Uint8Array) => new Uint8Array(bytes), isMutable: true };
  }
  return { element };
}

/**
 * The library would give every map text for keys, so it is not told of maps. This makes them, and the lists of old
 * writers, from the groups that it gives instead. Undefined where there are none.
 */
export function groupReading(node: SchemaTree, hints: Hints): ((value: unknown) => unknown) | undefined {
  const own = innerReading(node, hints);
  if (!own) return undefined;
  const isRepeated = node.element.repetition_type === "REPEATED";
  return (value) => (value === null ? null : isRepeated ? (value as unknown[]).map(own) : own(value));
}

export function withoutMaps(node: SchemaTree): SchemaTree {
  const element = isMap(node) ? { ...node.element, converted_type: undefined } : node.element;
  return { ...node, element, children: node.children.map(withoutMaps) };
}

type Group = Record<string, unknown>;

function innerReading(node: SchemaTree, hints: Hints): ((value: unknown) => unknown) | undefined {
  const { children, element } = node;
  const [first] = children;
  if (element.converted_type === "LIST" && children.length === 1 && first.children.length <= 1) {
    const item = first.children[0] && groupReading(first.children[0], hints);
    return item && ((list) => (list as unknown[]).map(item));
  }
  const inner = children.map((child) => [child.element.name, groupReading(child, hints)] as const);
  const withMembers = (group: unknown): Group => {
    for (const [name, read] of inner) if (read) (group as Group)[name] = read((group as Group)[name]);
    return group as Group;
  };
  const entriesOf = (group: unknown) => withMembers(group)[first.element.name];
  if (element.converted_type === "LIST" && children.length === 1) return entriesOf;
  if (!isMap(node)) return inner.some(([, read]) => read) ? withMembers : undefined;
  const [key, value] = first.children.map((child) => child.element);
  const isNamed =
    (key.converted_type === "UTF8" || key.logical_type?.type === "STRING") && hints.get(hintKey(node.path)) !== "map";
  return (group) => {
    const entries = (entriesOf(group) as Group[]).map((entry) => [entry[key.name], entry[value.name]] as const);
    return isNamed ? Object.fromEntries(entries) : new Map(entries);
  };
}

function isMap({ element, children }: SchemaTree): boolean {
  const isMarked = element.converted_type?.startsWith("MAP") || element.logical_type?.type === "MAP";
  return Boolean(isMarked) && children.length === 1 && children[0].children.length === 2;
}

function floorDivide(time: bigint, unit: bigint): number {
  return Number(time / unit) - (time % unit < 0n ? 1 : 0);
}

/** pandas keeps every whole number in 64 bits, so one is a bigint only where a number would round it. */
function integer(value: bigint): number | bigint {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : value;
}

/** A number where that prints the same digits, else a bigint or the exact text. */
function decimal(stored: Uint8Array | bigint | number, scale: number): number | bigint | string {
  const unscaled =
    stored instanceof Uint8Array
      ? BigInt.asIntN(stored.length * 8, BigInt(`0x0${Buffer.from(stored).toString("hex")}`))
      : BigInt(stored);
  if (scale <= 0) return integer(unscaled * 10n ** BigInt(-scale));
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, "0");
  const text = `${unscaled < 0n ? "-" : ""}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
  const isExact = digits.replace(/^0+|0+$/g, "").length <= 15 || String(Number(text)) === text.replace(/\.?0*$/, "");
  return isExact ? Number(text) : text;
}

function timeOfDay(ticks: bigint, digits: number): string {
  const second = 10n ** BigInt(digits);
  const fraction = `.${String(ticks % second).padStart(digits, "0")}`.replace(/\.?0*$/, "");
  return new Date(Number(ticks / second) * 1000).toISOString().slice(11, 19) + fraction;
}
