import { InputError } from "../../model/errors.ts";
import type { Json } from "../../model/records.ts";
import { parseHocon, type Syntax } from "./parse-hocon.ts";

export type Config = { [key: string]: Json };

/** Maps, so that `__proto__` is a key like any other. */
type Value = null | boolean | Numeral | Spaces | string | Value[] | Map<string, Value>;

class Spelled {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }

  toString(): string {
    return this.text;
  }
}

/** A number keeps its spelling, so `1.10` is still that when it is joined to text. */
class Numeral extends Spelled {}

/** Unquoted spaces, as `${?none} ${?none}` leaves them. They are text, but count for nothing beside a list or an object. */
class Spaces extends Spelled {}

/** One `path = value` of the text. A later one replaces an earlier, unless both are objects, which merge. */
interface Definition {
  path: string[];
  syntax: Syntax;
  order: number;
  place: Place;
}

interface Place {
  definitions: Definition[];
  children: Map<string, Place>;
  /** While one of its definitions is evaluated, a place shows only the earlier ones. So `a = ${a} b` extends `a`. */
  shownBefore: number;
  /** The same for the places below it, while a definition refers into its own place, as `a = ${a.b}` does. */
  belowShownBefore: number;
  parent: Place | undefined;
}

/** Substitutions can double a value on every line, so the work is bounded. A value, or 16 characters, count one. */
const MAX_WORK = 3_000_000;
const MAX_NESTING = 500;
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const INDEX = /^\d+$/;
const EMPTY: Syntax = { kind: "object", fields: [] };
const CONSTANTS = new Map(Object.entries({ true: true, false: false, null: null }));

/** The value of a HOCON or JSON text. A substitution sees the text's own keys, and never the environment. */
export function readConfig(text: string): Config {
  return toJson(new Resolver(parseHocon(text)).valueAt([]) ?? new Map()) as Config;
}

export function isObject(value: Json | undefined): value is Config {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

class Resolver {
  readonly #root = newPlace(undefined);
  #order = 0;
  #work = 0;
  #nesting = 0;
  /** The path that is being given its first value. With none to look back to, it cannot refer to an object around it. */
  #defining: string[] = [];

  constructor(root: Syntax) {
    this.#define(this.#root, [], root);
  }

  valueAt(path: string[], root = this.#root): Value | undefined {
    const values: Value[] = [];
    // What a later value replaces is never evaluated, so it may hold a substitution that has no value.
    const replaced = new Set<Place>();
    for (const definition of this.#bearingOn(path, root).sort((a, b) => b.order - a.order)) {
      if (replaced.has(definition.place) || someAbove(definition.place, (place) => replaced.has(place))) continue;
      let value = root === this.#root ? this.#evaluateDefinition(definition) : this.#evaluate(definition.syntax);
      if (value === undefined) continue;
      if (!(value instanceof Map)) replaced.add(definition.place);
      for (const key of definition.path.slice(path.length).reverse()) value = new Map([[key, value]]);
      for (const key of path.slice(definition.path.length)) {
        if (value === undefined) break;
        if (!(value instanceof Map)) return values.reduceRight<Value | undefined>(merge, undefined);
        value = value.get(key);
      }
      if (value === undefined) continue;
      values.push(value);
      if (!(value instanceof Map)) break;
    }
    return values.reduceRight<Value | undefined>(merge, undefined);
  }

  #define(place: Place, path: string[], syntax: Syntax): void {
    const layers = layersOf(path, syntax);
    if (layers) {
      for (const layer of layers) this.#define(place, path, layer);
      return;
    }
    const own = syntax.kind === "object" ? EMPTY : syntax;
    place.definitions.push({ path, syntax: own, order: this.#order++, place });
    for (const { key, value } of syntax.kind === "object" ? syntax.fields : []) {
      const child = place.children.get(key) ?? newPlace(place);
      place.children.set(key, child);
      this.#define(child, [...path, key], value);
    }
  }

  /** The definitions above the path, at it and below it. */
  #bearingOn(path: string[], root: Place): Definition[] {
    const above: Place[] = [];
    let place: Place | undefined = root;
    for (const key of path) {
      if (place) above.push(place);
      place = place?.children.get(key);
    }
    const below = place ? [place] : [];
    for (const { children } of below) for (const child of children.values()) below.push(child);
    const all = [...above, ...below].flatMap(({ definitions }) => definitions);
    this.#spend(all.length);
    return all.filter(
      ({ order, place }) => order < place.shownBefore && !someAbove(place, (each) => order >= each.belowShownBefore),
    );
  }

  #evaluateDefinition({ path, place, order, syntax }: Definition): Value | undefined {
    const { shownBefore, belowShownBefore } = place;
    place.shownBefore = order;
    if (refersInto(path, syntax)) place.belowShownBefore = order;
    const outer = this.#defining;
    this.#defining = place.definitions[0].order === order ? path : [];
    const value = this.#evaluate(syntax);
    this.#defining = outer;
    Object.assign(place, { shownBefore, belowShownBefore });
    return value;
  }

  /** It gives a new value each time, so `merge` may change what it is given. */
  #evaluate(syntax: Syntax): Value | undefined {
    this.#spend(1 + ("text" in syntax ? syntax.text.length >> 4 : 0));
    switch (syntax.kind) {
      case "text":
        return syntax.text;
      case "space":
        return new Spaces(syntax.text);
      case "word":
        return wordValue(syntax.text);
      case "list":
        return this.#nested(() => syntax.items.map((item) => this.#evaluate(item)).filter((x) => x !== undefined));
      case "object":
        return this.#nested(() => this.#object(syntax));
      case "substitution": {
        const holdsItself = syntax.path.length < this.#defining.length && startsWith(this.#defining, syntax.path);
        if (holdsItself && !syntax.optional) {
          throw new InputError(`line ${syntax.line}: \${${syntax.path.join(".")}} would contain itself.`);
        }
        const value = holdsItself ? undefined : this.#nested(() => this.valueAt(syntax.path));
        if (value !== undefined || syntax.optional) return value;
        throw new InputError(`line ${syntax.line}: the config gives no value for \${${syntax.path.join(".")}}.`);
      }
      case "concatenation":
        return this.#concatenate(syntax.parts, syntax.line);
    }
  }

  /** An object in a list or a concatenation, where no path reaches. Fields that share a key get places of their own. */
  #object(syntax: Syntax & { kind: "object" }): Value | undefined {
    const { fields } = syntax;
    if (new Set(fields.map(({ key }) => key)).size < fields.length) {
      const root = newPlace(undefined);
      this.#define(root, [], syntax);
      return this.valueAt([], root);
    }
    const members = new Map<string, Value>();
    for (const { key, value } of fields) {
      const member = this.#evaluate(value);
      if (member !== undefined) members.set(key, member);
    }
    return members;
  }

  #concatenate(parts: Syntax[], line: number): Value | undefined {
    if (parts.every(({ kind }) => kind === "object" || kind === "space")) {
      return this.#evaluate({ kind: "object", fields: parts.flatMap((part) => ("fields" in part ? part.fields : [])) });
    }
    const values = parts.map((part) => this.#evaluate(part)).filter((value) => value !== undefined);
    if (values.length <= 1) return values[0];
    const solid: Value[] = values.filter((value) => !(value instanceof Spaces));
    if (solid.length === 0) return new Spaces(values.join(""));
    if (!solid.some((value) => Array.isArray(value) || value instanceof Map))
      return values.reduce<string>((text, value) => text + value, "");
    if (solid.every((value) => value instanceof Map)) return (solid as Value[]).reduce(merge);
    const lists = solid.map(asList).filter((list) => list !== undefined);
    if (lists.length < solid.length) {
      throw new InputError(`line ${line}: a list or an object can be joined only to another of its kind.`);
    }
    this.#spend(lists.reduce((sum, list) => sum + (list.length >> 4), 0));
    return lists.flat(1) as Value[];
  }

  #nested<Result>(evaluate: () => Result): Result {
    if (++this.#nesting > MAX_NESTING) throw new InputError("its substitutions are nested too deep.");
    const result = evaluate();
    this.#nesting--;
    return result;
  }

  #spend(work: number): void {
    this.#work += work;
    if (this.#work > MAX_WORK) throw new InputError("it is too large once its substitutions are made.");
  }
}

function newPlace(parent: Place | undefined): Place {
  return { definitions: [], children: new Map(), shownBefore: Infinity, belowShownBefore: Infinity, parent };
}

function someAbove({ parent }: Place, test: (place: Place) => boolean): boolean {
  return parent !== undefined && (test(parent) || someAbove(parent, test));
}

function refersInto(path: string[], syntax: Syntax): boolean {
  if (syntax.kind === "concatenation") return syntax.parts.some((part) => refersInto(path, part));
  return syntax.kind === "substitution" && startsWith(syntax.path, path);
}

function startsWith(path: string[], start: string[]): boolean {
  return start.every((key, at) => path[at] === key);
}

/** `a = ${defaults} { ... }` as one definition after another, so that the fields in braces can refer to each other. */
function layersOf(path: string[], syntax: Syntax): Syntax[] | undefined {
  if (syntax.kind !== "concatenation") return undefined;
  const parts = syntax.parts.filter(({ kind }) => kind !== "space");
  const isLayer = (part: Syntax, at: number): boolean =>
    part.kind === "object"
      ? part.fields.length === 0 || !part.fields.every(({ key }) => INDEX.test(key))
      : part.kind === "substitution" && (at === 0 || !refersInto(path, part));
  if (!parts.some((part) => part.kind === "object" && part !== EMPTY) || !parts.every(isLayer)) return undefined;
  // Joined to an empty object, a substitution is refused unless it gives an object too.
  return parts.map((part) => (part.kind === "object" ? part : { ...syntax, parts: [EMPTY, part] }));
}

/** Beside a list, an object whose keys are numbers is one too, as `a.0 = x, a.1 = y` writes it. */
function asList(value: Value): Value[] | undefined {
  if (!(value instanceof Map)) return Array.isArray(value) ? value : undefined;
  const items = [...value].filter(([key]) => INDEX.test(key)).sort(([a], [b]) => Number(a) - Number(b));
  return items.length > 0 ? items.map(([, item]) => item) : undefined;
}

function merge(earlier: Value | undefined, later: Value): Value {
  if (!(earlier instanceof Map && later instanceof Map)) return later;
  for (const [key, value] of later) earlier.set(key, merge(earlier.get(key), value));
  return earlier;
}

/** A number that would lose digits, such as a long id, stays text. */
function wordValue(word: string): Value {
  if (CONSTANTS.has(word)) return CONSTANTS.get(word) ?? null;
  const number = Number(word);
  const isExact = /^-?\d+$/.test(word) ? Number.isSafeInteger(number) : Number.isFinite(number);
  return NUMBER.test(word) && isExact ? new Numeral(word) : word;
}

function toJson(value: Value): Json {
  if (value instanceof Numeral) return Number(value.text);
  if (value instanceof Spaces) return value.text;
  if (value instanceof Map) return Object.fromEntries([...value].map(([key, member]) => [key, toJson(member)]));
  return Array.isArray(value) ? value.map(toJson) : value;
}
