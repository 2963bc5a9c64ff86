/** Finds where a script reads text as code, as arithmetic or as a name, and which values can get there. */
import { type Assignment, forEachChild, parse, type Redirection, type SyntaxNode } from "unbash";
import { simpleCommand } from "./command-places.ts";
import { ANYTHING, ARGUMENTS, all, fileNamed, type Source, sourcesOf, variablesIn } from "./flows.ts";
import type { Limit } from "./limits.ts";
import { Places, type Stdin } from "./places.ts";
import { SLOT, slotsIn } from "./slots.ts";

const END = `(?:-?\\d+|${SLOT.source})`;
const SEQUENCE = new RegExp(`\\{${END}\\.\\.${END}(?:\\.\\.${END})?\\}`, "g");

/** The limits on each slot's value. It throws if a value could run as shell code, whatever it is limited to. */
export function limitsOf(script: string, tree: SyntaxNode): Set<Limit>[] {
  const places = new Places(slotsIn(script));
  visit(places, tree, { sources: [] });
  for (const inner of places.inner) visit(places, parse(inner.script), inner.stdin);
  return places.limits();
}

function visit(places: Places, node: SyntaxNode, outer: Stdin): void {
  const stdin = "redirects" in node ? stdinOf(node.redirects, outer) : outer;
  note(places, node, stdin);
  if (node.type === "Pipeline") {
    let piped = stdin;
    forEachChild(node, (child) => {
      visit(places, child, piped);
      piped = { sources: [...piped.sources, ...sourcesOf(child)] };
    });
  } else {
    const fed = node.type === "ProcessSubstitution" && node.operator === ">";
    forEachChild(node, (child) => visit(places, child, fed ? { sources: [ANYTHING] } : stdin));
  }
}

function note(places: Places, node: SyntaxNode, stdin: Stdin): void {
  // What `exec` opens stays open for every later command.
  const lasts = node.type === "Command" && node.name?.value === "exec";
  if ("redirects" in node)
    redirects(places, node.redirects, lasts ? [ANYTHING] : [...stdin.sources, ...sourcesOf(node)]);
  switch (node.type) {
    case "Command":
      simpleCommand(places, node, stdin);
      break;
    case "Assignment":
      assignment(places, node);
      break;
    case "For":
    case "Select": {
      const { name, wordlist } = node;
      const files = wordlist?.some(({ parts }) => parts?.some(({ type }) => type === "Glob"));
      places.name(name);
      places.flows.add(`$${name.value}`, files ? [ANYTHING] : wordlist ? all(wordlist) : [ARGUMENTS]);
      break;
    }
    case "Function":
      places.name(node.name);
      places.functions.add(node.name.value);
      places.flows.add(fileNamed(node.name.value), sourcesOf(node.body));
      break;
    case "Coproc":
      if (node.name) places.name(node.name);
      break;
    case "ParameterExpansion": {
      const { parameter, prefix, index, operation } = node;
      const holder = variablesIn(`$${parameter}`);
      if (index && !/^[@*]$/.test(index.text)) places.arithmetic(index, index.text);
      if (prefix === "!") places.evaluated.push(...holder);
      if (operation?.type === "Slice") places.arithmetic(operation, node.text.slice(operation.pos - node.pos));
      if (operation?.type === "Transform" && operation.operand.text === "P") places.code(holder, "by @P");
      if (operation?.type === "Default") places.flows.add(`$${parameter}`, sourcesOf(operation));
      break;
    }
    case "ArithmeticExpansion":
    case "ArithmeticCommandExpansion":
      places.arithmetic(node, node.text);
      break;
    case "ArithmeticCommand":
      places.arithmetic(node, node.body);
      break;
    case "ArithmeticWord":
      places.arithmetic(node, node.value);
      break;
    case "TestUnary":
      if (/^-[vR]$/.test(node.operator)) places.name(node.operand);
      break;
    case "TestBinary":
      if (!/^-(?:eq|ne|[lg][te])$/.test(node.operator)) break;
      for (const side of [node.left, node.right]) places.arithmetic(side, side.text);
      break;
    case "Word":
      for (const part of node.parts ?? [node]) {
        const unquoted = ["Word", "Literal", "BraceExpansion"].includes(part.type);
        for (const [range] of unquoted ? part.text.matchAll(SEQUENCE) : []) places.arithmetic(part, range);
      }
  }
}

function redirects(places: Places, given: readonly Redirection[], written: Source[]): void {
  for (const each of given) {
    if (each.descriptor?.type === "FileDescriptorVariable") places.evaluated.push(...variablesIn(each.descriptor.name));
    if (each.type !== "Redirect" || each.target === undefined) continue;
    // Bash expands the word after >& a second time, unless it is a number.
    if (each.operator.endsWith("&")) places.arithmetic(each.target, each.target.text);
    const { value } = each.target;
    const isFile = value !== "/dev/null" && !(each.operator === ">&" && /^[\d-]+$/.test(value));
    if (each.operator.includes(">") && isFile) places.flows.add(fileNamed(value), written);
  }
}

function assignment(places: Places, { name, index, value }: Assignment): void {
  places.flows.add(`$${name}`, sourcesOf(value));
  places.usesArrays ||= index !== undefined || value.type === "ArrayValue";
  if (index) places.arithmetic(index, index.text);
  for (const element of value.type === "ArrayValue" ? value.elements : []) {
    const key = /^\[.*\]\+?=/s.exec(element.text)?.[0];
    if (key) places.arithmetic(element, key);
  }
}

function stdinOf(redirects: readonly Redirection[], outer: Stdin): Stdin {
  const last = redirects.findLast(({ operator }) => operator.startsWith("<"));
  if (last === undefined) return outer;
  const node = last.type === "HereDoc" ? last.body : last.target;
  if (node === undefined) return outer;
  if (last.type === "Redirect") return { sources: [...outer.sources, ...sourcesOf(node, true)] };
  const value = node.type === "Word" ? node.value : node.text;
  return { text: { node, value }, sources: [...outer.sources, ...sourcesOf(node)] };
}
