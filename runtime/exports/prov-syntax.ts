/** One PROV document in its two notations: w3.org/submissions/prov-json and w3.org/TR/prov-n. */
import { portable } from "./snapshot.ts";

/** The arguments of each statement in the order of PROV-N, by their names in PROV-JSON. */
const ARGUMENTS = {
  agent: [],
  activity: ["startTime", "endTime"],
  entity: [],
  actedOnBehalfOf: ["delegate", "responsible", "activity"],
  wasAssociatedWith: ["activity", "agent", "plan"],
  wasStartedBy: ["activity", "trigger", "starter", "time"],
  used: ["activity", "entity", "time"],
  wasGeneratedBy: ["entity", "activity", "time"],
  hadMember: ["collection", "entity"],
  wasDerivedFrom: ["generatedEntity", "usedEntity", "activity", "generation", "usage"],
};

export type StatementKind = keyof typeof ARGUMENTS;

/** `{ name }` is a qualified name. */
export type Literal = string | number | boolean | { name: string };

export interface Statement {
  /** Relations have none. */
  id?: string;
  /** Qualified names and times. */
  args?: (string | undefined)[];
  attributes?: Record<string, Literal | Literal[] | null | undefined>;
}

export interface ProvDocument {
  prefixes: Record<string, string>;
  /** PROV-JSON keeps the statements of a kind together, so each kind is a pass of its own. */
  statements: Record<StatementKind, AsyncIterable<Statement[]> | Iterable<Statement[]>>;
}

const KINDS = Object.keys(ARGUMENTS) as StatementKind[];

export async function* provJson({ prefixes, statements }: ProvDocument): AsyncGenerator<string> {
  yield `{\n"prefix":${JSON.stringify(prefixes)}`;
  let relations = 0;
  for (const kind of KINDS) {
    let before = `,\n"${kind}":{\n`;
    for await (const batch of statements[kind]) {
      let text = "";
      for (const { id, args = [], attributes } of batch) {
        const fields = args.flatMap((arg, at) => (arg === undefined ? [] : `"prov:${ARGUMENTS[kind][at]}":"${arg}"`));
        for (const [name, values] of present(attributes)) {
          fields.push(`"${name}":${values.length === 1 ? jsonLiteral(values[0]) : `[${values.map(jsonLiteral)}]`}`);
        }
        text += `${before}"${id ?? `_:r${++relations}`}":{${fields}}`;
        before = ",\n";
      }
      if (text !== "") yield text;
    }
    if (before === ",\n") yield "\n}";
  }
  yield "\n}\n";
}

export async function* provN({ prefixes, statements }: ProvDocument): AsyncGenerator<string> {
  yield "document\n";
  for (const [prefix, namespace] of Object.entries(prefixes)) yield `  prefix ${prefix} <${namespace}>\n`;
  for (const kind of KINDS) {
    for await (const batch of statements[kind]) {
      let text = "";
      for (const { id, args = [], attributes } of batch) {
        // The optional arguments are given all together or not at all.
        const names =
          kind === "wasDerivedFrom" && args.length === 2 ? args : ARGUMENTS[kind].map((_, at) => args[at] ?? "-");
        const terms = (id === undefined ? names : [id, ...names]).map((term = "-") => provNTerm(term));
        const pairs = present(attributes).flatMap(([name, values]) =>
          values.map((each) => `${name}=${provNLiteral(each)}`),
        );
        if (pairs.length > 0) terms.push(`[${pairs.join(", ")}]`);
        text += `  ${kind}(${terms.join(", ")})\n`;
      }
      if (text !== "") yield text;
    }
  }
  yield "endDocument\n";
}

/** Any text as the local part of a name. It needs no escape in either notation. */
export function localPart(text: string): string {
  return portable(text).replace(/[^A-Za-z0-9_-]/gu, (character) =>
    Buffer.from(character).toString("hex").toUpperCase().replace(/../g, "%$&"),
  );
}

function present(attributes: Statement["attributes"]): [string, Literal[]][] {
  const pairs: [string, Literal[]][] = [];
  for (const name in attributes) {
    const value = attributes[name];
    const values = Array.isArray(value) ? value : value === undefined || value === null ? [] : [value];
    if (values.length > 0) pairs.push([name, values]);
  }
  return pairs;
}

function jsonLiteral(value: Literal): string {
  if (typeof value === "string") return JSON.stringify(portable(value));
  if (typeof value === "object") return `{"$":"${value.name}","type":"xsd:QName"}`;
  return typeof value === "boolean" ? String(value) : `{"$":"${value}","type":"${numberType(value)}"}`;
}

const ESCAPES: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t", "\b": "\\b", "\f": "\\f" };

function provNLiteral(value: Literal): string {
  if (typeof value === "string")
    return `"${portable(value).replace(/["\\\n\r\t\b\f]/g, (each) => ESCAPES[each] ?? `\\${each}`)}"`;
  if (typeof value === "object") return `'${provNTerm(value.name)}'`;
  const type = typeof value === "boolean" ? "xsd:boolean" : numberType(value);
  return type === "xsd:int" ? String(value) : `"${value}" %% ${type}`;
}

/** The colons of an element's id are escaped. Those of a time are not. */
function provNTerm(term: string): string {
  return term.startsWith("element:") ? `element:${term.slice(8).replaceAll(":", "\\:")}` : term;
}

function numberType(value: number): string {
  return (value | 0) === value ? "xsd:int" : Number.isSafeInteger(value) ? "xsd:long" : "xsd:double";
}
