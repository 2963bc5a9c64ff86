/** How bash reads the text around each slot, and so how a value must be written there. */
import { forEachChild, type HereDoc, parse, type SyntaxNode } from "unbash";
import { PLAIN, SLOT, slotsIn, UnsafePlace } from "./slots.ts";

export type Quoting =
  /** `argument` is an unquoted word in which plain characters can mean nothing but themselves. */
  | { kind: "argument" | "unquoted" | "double" | "single" | "escapes" | "comment" }
  | { kind: "document"; delimiter: string };

const OPEN_ESCAPE = /(?<!\\)(?:\\\\)*[\\$]$/;

/**
 * Only plain characters ever enter the script. Any other value is read from a variable, whose content bash does not
 * parse, so a mistake about the quoting cannot make it run. `variable` gives the name of one that holds the value.
 */
export function written(value: string, quoting: Quoting, variable: () => string): string {
  const plain = PLAIN.test(value) && !(quoting.kind === "document" && quoting.delimiter.includes(value));
  if (quoting.kind === "comment") return plain ? value : "";
  if (plain && quoting.kind !== "unquoted" && quoting.kind !== "escapes") return value;
  const data = plain ? value : `\${${variable()}}`;
  if (quoting.kind === "single") return `'"${data}"'`;
  if (quoting.kind === "escapes") return `'"${data}"$'`;
  return quoting.kind === "double" || quoting.kind === "document" ? data : `"${data}"`;
}

/** By slot. The innermost piece of syntax that holds a slot decides. */
export function quotingsOf(script: string, tree: SyntaxNode): Quoting[] {
  const quotings: Quoting[] = [];
  const visit = (node: SyntaxNode, parent: SyntaxNode | undefined): void => {
    refuseBrokenSyntax(node, script);
    const found = quotingIn(node, parent);
    for (const index of found ? slotsIn(found.text) : []) if (found) quotings[index] = found.quoting;
    forEachChild(node, (child) => visit(child, node));
  };
  visit(tree, undefined);
  for (const { 0: mark, 1: number, index: at } of script.matchAll(SLOT)) {
    const index = Number(number);
    const line = script.slice(script.lastIndexOf("\n", at) + 1, at);
    if (quotings[index] === undefined && !line.includes("#")) {
      throw new UnsafePlace(index, "stands where bash expects syntax or a name, and no value.");
    }
    quotings[index] ??= { kind: "comment" };
    const { kind } = quotings[index];
    if (kind !== "comment" && kind !== "single" && OPEN_ESCAPE.test(line)) {
      throw new UnsafePlace(index, `follows a ${line.at(-1)}. For the character itself, write \\${line.at(-1)}.`);
    }
    // Bare digits before a redirection would name a file descriptor.
    if (kind === "argument" && /^\w*[<>]/.test(script.slice(at + mark.length))) quotings[index] = { kind: "unquoted" };
  }
  return quotings;
}

function quotingIn(node: SyntaxNode, parent: SyntaxNode | undefined): { text: string; quoting: Quoting } | undefined {
  switch (node.type) {
    case "Word": {
      const ordinary = (parent?.type === "Command" || parent?.type === "Redirect") && !/[$~{[<>]/.test(node.text);
      return { text: node.text, quoting: { kind: ordinary ? "argument" : "unquoted" } };
    }
    case "ArithmeticWord":
      return { text: node.value, quoting: { kind: "unquoted" } };
    case "DoubleQuoted":
    case "LocaleString":
      return { text: node.text, quoting: { kind: "double" } };
    case "SingleQuoted":
      return { text: node.text, quoting: { kind: "single" } };
    case "AnsiCQuoted":
      return { text: node.text, quoting: { kind: "escapes" } };
    case "HereDoc":
      return { text: node.body.text, quoting: { kind: "document", delimiter: node.delimiter?.value ?? "" } };
    default:
      return undefined;
  }
}

function refuseBrokenSyntax(node: SyntaxNode, script: string): void {
  const refuse = (text: string, message: string): void => {
    for (const index of slotsIn(text)) throw new UnsafePlace(index, message);
  };
  if (node.type === "Script" && node.errors?.length) {
    refuse(script, `stands in a script that is not valid bash: ${node.errors[0].message}.`);
  } else if (node.type === "CommandExpansion" && node.text.startsWith("`")) {
    refuse(node.text, "stands between backticks, where quotes do not hold. Write $(…) instead.");
  } else if (node.type === "ParameterExpansion") {
    const unknown = node.operation?.type === "Unknown" || node.operation?.type === "Transform";
    refuse(unknown ? node.text : node.parameter, "stands in the name of a variable.");
  } else if (node.type === "HereDoc") {
    refuse(node.delimiter?.text ?? "", "stands in the word that ends a here-document.");
    if (node.closing === undefined) refuse(node.body.text, "stands in a here-document that is never closed.");
  }
}

/** Rewrites each `<<'END'` document that holds a slot as an `<<END` one with the same text, which can read a variable. */
export function withOpenDocuments(script: string): string {
  const edits: { pos: number; end: number; text: string }[] = [];
  const open = ({ delimiter, body }: HereDoc): void => {
    const [index] = slotsIn(body.text);
    if (!delimiter?.quoted || index === undefined) return;
    if (!/^[\w.]+$/.test(delimiter.value)) {
      throw new UnsafePlace(index, "stands in a here-document whose end is not a plain word, such as END.");
    }
    edits.push({ pos: delimiter.pos, end: delimiter.end, text: delimiter.value });
    edits.push({ pos: body.pos, end: body.end, text: script.slice(body.pos, body.end).replace(/[\\$`]/g, "\\$&") });
  };
  const visit = (node: SyntaxNode): void => {
    if (node.type === "HereDoc") open(node);
    if (node.type !== "CommandExpansion" || !node.text.startsWith("`")) forEachChild(node, visit);
  };
  if (script.includes("<<")) visit(parse(script));
  return edits
    .sort((a, b) => b.pos - a.pos)
    .reduce((edited, { pos, end, text }) => edited.slice(0, pos) + text + edited.slice(end), script);
}
