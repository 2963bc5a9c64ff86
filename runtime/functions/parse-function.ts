import { type AnyNode, type Options, parse } from "acorn";
import { analyze } from "eslint-scope";
import { sha256Hex } from "../model/sha256-hex.ts";
import { BASE_VARIABLE, META_VARIABLE } from "./compile-function.ts";
import type { FunctionNode } from "./shipment.ts";

/** One place where a variable is used. */
export interface Use {
  /** The members that are read, as far as the source names them: `a.b.c[i].d` gives `b` and `c`. */
  path: string[];
  /** True when the use goes on below `path`, by a computed key or by `get`. */
  deeper: boolean;
  /** The method that is called at the end of the chain. */
  method?: string;
  /** `assign` sets the variable, `update` computes it from its old value, and `write` sets or deletes a member. */
  effect: "read" | "assign" | "update" | "write";
  /** Present when the end of the chain is called or constructed. A spread may be empty, and does not count. */
  argumentCount?: number;
  constructs?: boolean;
  /** True when the end of the chain is only looked at, by `instanceof`, `typeof` or a comparison. */
  onlyTested?: boolean;
  /** The members that a declaration takes from the end of the chain, when it names them all: `const { a, b } = c`. */
  members?: string[];
  /** True when a class reads it while it is defined. */
  eager: boolean;
  offset: number;
  /** The uses of a local variable that starts as the end of the chain. */
  aliasUses?: Use[];
  /** The uses of the variables that a loop or a callback gives each member of the end of the chain in turn. */
  memberUses?: Use[];
  /** The function of another variable to which the end of the chain is an argument. */
  passedTo?: { callee: string; place: number };
}

export interface ParsedFunction {
  form: FunctionNode["form"];
  shape: string;
  /** In the order of first use. */
  free: Map<string, Use[]>;
  /** Uses of the function's own `this`, and of its own name. */
  thisUses: Use[];
  selfUses: Use[];
  parameterUses: Use[][];
  /** What the function takes from the code around it that is not a variable, such as an arrow's `this`. */
  borrowed?: string;
  usesImport: boolean;
  hasPrivateMembers: boolean;
  /** False when the source has no sign of changing an object, apart from one that it captures. */
  writes: boolean;
  /** The source, with `import.meta` and a base class turned into variables of the same length. */
  source: string;
  /** Offsets of the starts of tokens. */
  tokens: number[];
}

const OPTIONS: Options = {
  ecmaVersion: "latest",
  ranges: true,
  allowImportExportEverywhere: true,
  allowSuperOutsideMethod: true,
  checkPrivateFields: false,
};
const cache = new Map<string, ParsedFunction | undefined>();

/** Finds what a function's source takes from outside. Undefined when the text is not JavaScript, as for native code. */
export function parseFunction(source: string): ParsedFunction | undefined {
  if (!cache.has(source)) cache.set(source, parseAs(source, "expression") ?? parseAs(source, "method"));
  return cache.get(source);
}

function parseAs(source: string, form: "expression" | "method"): ParsedFunction | undefined {
  const [before, after] = form === "method" ? ["({", "})"] : ["(", ")"];
  const starts: number[] = [];
  let program: AnyNode;
  try {
    program = parse(before + source + after, {
      ...OPTIONS,
      onToken: ({ start }) => starts.push(start - before.length),
    });
  } catch {
    return undefined;
  }
  const parents = new Map<AnyNode, AnyNode>();
  linkParents(program, parents);
  const nodes = [...parents.keys()];
  const root = nodes.find((node) => /^(Arrow)?FunctionExpression$|^ClassExpression$/.test(node.type));
  if (!root) return undefined;
  const isClass = root.type === "ClassExpression";

  const meta = nodes.find((node) => node.type === "MetaProperty" && node.meta.name === "import");
  const replaced = ({ start, end }: AnyNode, variable: string) => {
    const [from, to] = [start - before.length, end - before.length];
    const blanks = source.slice(from + variable.length, to).replace(/./g, " ");
    return parseAs(source.slice(0, from) + variable + blanks + source.slice(to), form);
  };
  if (meta) return replaced(meta, META_VARIABLE);
  // The engine forgets a variable that is used only after `extends`, but the class itself knows its base.
  const base = isClass ? root.superClass : undefined;
  if (base && base.type !== "Literal" && !(base.type === "Identifier" && base.name === BASE_VARIABLE)) {
    return replaced(base, BASE_VARIABLE);
  }

  const manager = analyze(program as never, { ecmaVersion: 2025, sourceType: "module" });
  const variables = manager.scopes.flatMap((scope) => scope.variables);
  const useAt = (node: AnyNode, followAlias = true): Use => {
    const { alias, each, ...use } = describeUse(node, parents);
    const members = each && followAlias ? nodes.filter((one) => [one, ...ancestors(one, parents)].includes(each)) : [];
    const eager = isClass && !ancestors(node, parents).some(runsLater);
    return {
      ...use,
      eager,
      offset: node.start - before.length,
      aliasUses: alias && followAlias ? usesOf(alias, false) : [],
      memberUses: members.flatMap((member) => usesOf(member, true)),
    };
  };
  // A variable that is assigned again may hold something else by the time of a use.
  const usesOf = (declared: AnyNode, followAlias: boolean): Use[] => {
    const variable = variables.find(({ identifiers }) => identifiers.includes(declared as never));
    const references = variable?.references.filter(({ identifier }) => identifier !== (declared as unknown)) ?? [];
    const uses = references.map(({ identifier }) => useAt(identifier as AnyNode, followAlias));
    return uses.some(({ effect }) => effect === "assign") ? [] : uses;
  };
  const aliases = new Map<unknown, string>();
  const free = new Map<string, Use[]>();
  const selfUses: Use[] = [];
  let count = 0;
  for (const variable of variables) {
    const alias = `local ${count++}`;
    const uses = variable.references.map((reference) => reference.identifier as AnyNode);
    for (const identifier of [...variable.identifiers, ...uses]) aliases.set(identifier, alias);
    if ("id" in root && variable.identifiers.includes(root.id as never))
      selfUses.push(...uses.map((node) => useAt(node)));
  }
  for (const { identifier } of manager.globalScope?.through ?? []) {
    // A method's computed key is evaluated by the object literal, not by the method.
    if ((identifier as AnyNode).start < root.start) continue;
    const uses = free.get(identifier.name) ?? [];
    free.set(identifier.name, [...uses, useAt(identifier as AnyNode)]);
    aliases.set(identifier, `free ${[...free.keys()].indexOf(identifier.name)}`);
  }

  const owner = (node: AnyNode) => ancestors(node, parents).find(bindsThis);
  const thisNodes = nodes.filter((node) => node.type === "ThisExpression");
  let borrowed: string | undefined;
  if (thisNodes.some((node) => !owner(node))) borrowed = "this";
  else if (free.has("arguments")) borrowed = "arguments";
  else if (!isClass && nodes.some((node) => node.type === "Super" && (owner(node) ?? root) === root))
    borrowed = "super";
  else if (!nodes.some((node) => node.type === "ClassBody")) {
    const field = nodes.find((node) => node.type === "PrivateIdentifier");
    if (field) borrowed = `#${field.name}`;
  }
  const state = nodes.find((node) => isStaticPrivateField(node) && parents.get(parents.get(node) ?? node) === root);
  if (state) borrowed = "a static #private field";

  return {
    form: isClass ? "class" : form,
    shape: shapeOf(root, aliases),
    free,
    thisUses: thisNodes.filter((node) => owner(node) === root).map((node) => useAt(node)),
    selfUses,
    parameterUses: "params" in root ? root.params.map((parameter) => usesOf(parameter, true)) : [],
    borrowed,
    usesImport: nodes.some((node) => node.type === "ImportExpression"),
    hasPrivateMembers: nodes.some((node) => node.type === "PrivateIdentifier"),
    writes: nodes.some((node) => mayWrite(node, parents, (name) => aliases.get(name)?.startsWith("free") ?? false)),
    source,
    tokens: starts.filter((start) => start >= 0 && start < source.length),
  };
}

function describeUse(
  start: AnyNode,
  parents: Map<AnyNode, AnyNode>,
): Omit<Use, "eager" | "offset"> & { alias?: AnyNode; each?: AnyNode } {
  const path: string[] = [];
  let deeper = false;
  let last: string | undefined;
  let node = start;
  let parent = parents.get(node);
  for (; parent; node = parent, parent = parents.get(node)) {
    if (parent.type === "MemberExpression" && parent.object === node) {
      const { property } = parent;
      if (parent.computed) last = property.type === "Literal" ? String(property.value) : undefined;
      else last = property.type === "Identifier" ? property.name : undefined;
      if (last === undefined) deeper = true;
      else if (!deeper) path.push(last);
    } else if (
      parent.type === "CallExpression" &&
      parent.callee === node &&
      /^(get|at|find|findLast|values|entries)$/.test(last ?? "")
    ) {
      if (!deeper) path.pop();
      deeper = true;
      last = undefined;
    } else if (parent.type === "CallExpression" && /^Object\.(values|entries)$/.test(calledName(parent.callee))) {
      [deeper, last] = [true, undefined];
    } else if (parent.type !== "ChainExpression") break;
  }
  if (!parent) return { path, deeper, effect: "read" };
  if (isTarget(node, parent, parents.get(parent))) {
    if (node !== start) return { path, deeper, effect: "write" };
    const updates =
      parent.type === "UpdateExpression" ||
      (parent.type === "AssignmentExpression" && !["=", "??=", "||="].includes(parent.operator));
    return { path, deeper, effect: updates ? "update" : "assign" };
  }
  if (parent.type === "ForOfStatement") return { path, deeper, effect: "read", each: parent.left };
  if (parent.type === "TaggedTemplateExpression") return { path, deeper, effect: "read", method: last };
  if (parent.type === "CallExpression" || parent.type === "NewExpression") {
    const argumentCount = parent.arguments.filter(({ type }) => type !== "SpreadElement").length;
    const method = parent.type === "CallExpression" ? last : undefined;
    const constructs = parent.type === "NewExpression";
    if (parent.callee === node) {
      const [callback] = parent.arguments;
      const each =
        /^(forEach|map|flatMap)$/.test(method ?? "") && callback && "params" in callback
          ? callback.params[0]
          : undefined;
      return { path, deeper, effect: "read", method, argumentCount, constructs, each };
    }
    if (parent.arguments[0] === node && writesToFirstArgument(parent.callee)) return { path, deeper, effect: "write" };
    if (parent.callee.type === "Identifier") {
      const passedTo = { callee: parent.callee.name, place: parent.arguments.indexOf(node as never) };
      return { path, deeper, effect: "read", passedTo };
    }
  }
  if (parent.type === "VariableDeclarator") {
    return { path, deeper, effect: "read", alias: parent.id, members: deeper ? undefined : namedMembers(parent.id) };
  }
  const onlyTested = parent.type === "BinaryExpression" || parent.type === "UnaryExpression";
  return { path, deeper, effect: "read", onlyTested };
}

function namedMembers(pattern: AnyNode): string[] | undefined {
  if (pattern.type !== "ObjectPattern") return undefined;
  const names = pattern.properties.flatMap((each) =>
    each.type === "Property" && !each.computed && each.key.type === "Identifier" ? each.key.name : [],
  );
  return names.length === pattern.properties.length ? names : undefined;
}

function isTarget(node: AnyNode, parent: AnyNode, grandparent: AnyNode | undefined): boolean {
  switch (parent.type) {
    case "AssignmentExpression":
    case "AssignmentPattern":
    case "ForInStatement":
    case "ForOfStatement":
      return parent.left === node;
    case "UpdateExpression":
    case "ArrayPattern":
    case "RestElement":
      return true;
    case "UnaryExpression":
      return parent.operator === "delete";
    case "Property":
      return parent.value === node && grandparent?.type === "ObjectPattern";
    default:
      return false;
  }
}

const CHANGING_METHOD =
  /^(push|pop|shift|unshift|splice|sort|reverse|fill|copy|copyWithin|add|clear|append|assign|(set|delete|define|write|swap).*)$/;

function mayWrite(node: AnyNode, parents: Map<AnyNode, AnyNode>, isCaptured: (name: AnyNode) => boolean): boolean {
  const parent = parents.get(node);
  if (node.type !== "MemberExpression" || !parent) return false;
  if (isTarget(node, parent, parents.get(parent)) || writesToFirstArgument(node)) return true;
  if (node.computed) return parent.type === "CallExpression" && parent.callee === node;
  return node.property.type === "Identifier" && CHANGING_METHOD.test(node.property.name) && !isCaptured(node.object);
}

function writesToFirstArgument(callee: AnyNode): boolean {
  return /^(Object|Reflect)\.(assign|set|deleteProperty|defineProperty|defineProperties)$|^Atomics\.(?!load)/.test(
    calledName(callee),
  );
}

/** Such as `Object.assign`. Empty for any other form. */
function calledName(callee: AnyNode): string {
  if (callee.type !== "MemberExpression" || callee.object.type !== "Identifier") return "";
  return `${callee.object.name}.${callee.property.type === "Identifier" ? callee.property.name : ""}`;
}

/** Compilers rename variables to avoid others in the file, so a variable counts by its place and not by its name. */
function shapeOf(root: AnyNode, aliases: Map<unknown, string>): string {
  const text = JSON.stringify(root, function (this: AnyNode, key, value) {
    if (["start", "end", "range", "shorthand"].includes(key)) return undefined;
    if (key === "raw" && this.type === "Literal") return undefined;
    if (key === "key" && this.type === "Property" && this.shorthand && value.type === "Identifier") {
      return { type: value.type, name: value.name };
    }
    if (typeof value === "bigint" || typeof value === "number") return `${typeof value} ${value}`;
    return aliases.get(value) ?? value;
  });
  return sha256Hex(text);
}

function linkParents(node: AnyNode, parents: Map<AnyNode, AnyNode>): void {
  for (const child of Object.values(node).flat()) {
    if (typeof child?.type !== "string") continue;
    parents.set(child, node);
    linkParents(child, parents);
  }
}

function ancestors(node: AnyNode, parents: Map<AnyNode, AnyNode>): AnyNode[] {
  const found: AnyNode[] = [];
  for (let parent = parents.get(node); parent; parent = parents.get(parent)) found.push(parent);
  return found;
}

function bindsThis(node: AnyNode): boolean {
  return ["FunctionExpression", "FunctionDeclaration", "PropertyDefinition", "StaticBlock"].includes(node.type);
}

function runsLater(node: AnyNode): boolean {
  return node.type.includes("Function") || (node.type === "PropertyDefinition" && !node.static);
}

function isStaticPrivateField(node: AnyNode): boolean {
  return node.type === "PropertyDefinition" && node.static && node.key.type === "PrivateIdentifier";
}
