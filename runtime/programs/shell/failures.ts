/**
 * Makes a script fail where `bash -euo pipefail` would go on: after a failure inside a substitution, in a background job,
 * or to the left of `&&`. The checks are written into the script, so they hold wherever its command runs.
 */
import { type AndOr, type Command, forEachChild, type ParsedScript, type Statement, type SyntaxNode } from "unbash";
import { programName } from "./commands.ts";

export interface CheckedScript {
  script: string;
  /** The substitutions and background jobs that report to the watcher, in the order of their numbers. */
  parts: string[];
  /** Where a position of the given script is in this one. */
  moved(pos: number): number;
}

interface Place {
  /** The script itself looks at the status, as after `if` or before `||`. */
  tested: boolean;
  within: "script" | "function" | "$(…)" | "<(…)" | "job";
}

/** Commands for which status 1 is the answer "no" or "none". */
const QUESTIONS = /^(?:(?:z|bz|xz)?[efp]?grep|rg|z?diff|z?cmp|expr|test|\[|which|type|hash|command|read|let)$/;
/** A command whose errors are thrown away is expected to fail, as in `ls *.bam 2>/dev/null`. */
const SILENCED = /(?:2>|&>)\s*\/dev\/null|\/dev\/null\s+2>&1/;
/** A `$(…)` that captures an error text, counts with `(( ))`, or asks through `xargs` has statuses that mean no failure. */
const EXPECTS_FAILURE = /2>&1|(?<!\$)\(\(|\bxargs\b/;
const JUMPS = /^(?:break|continue|return|exit)$/;
const END_PART = " ); rastro_report";
const STOPS = {
  script: "exit",
  function: "return",
  "$(…)": "rastro_check",
  "<(…)": "rastro_check",
  job: "rastro_check",
};

export function withFailureChecks(script: string, tree: ParsedScript): CheckedScript {
  const checks = new Checks(script, tree);
  if (!tree.errors?.length) checks.visit(tree, { tested: false, within: "script" });
  const edits = checks.edits.sort((a, b) => a.pos - b.pos);
  return {
    script: edits.reduceRight((edited, { pos, text }) => edited.slice(0, pos) + text + edited.slice(pos), script),
    parts: checks.parts,
    moved: (pos) => edits.reduce((sum, edit) => sum + (edit.pos <= pos ? edit.text.length : 0), pos),
  };
}

class Checks {
  readonly edits: { pos: number; text: string }[] = [];
  readonly parts: string[] = [];
  private readonly script: string;
  private readonly functions = new Map<string, SyntaxNode>();
  /** The statements that are all of a substitution, or end the script. Their status is seen without a check. */
  private readonly final = new Set<SyntaxNode | undefined>();
  /** A bare `wait` drops the statuses of the jobs before this position, unless the script tends them by their ids. */
  private lastWait = -1;
  private readonly leavesJobs: boolean;
  /** False after `set +e`. */
  private strict = true;

  constructor(script: string, tree: ParsedScript) {
    this.script = script;
    this.final.add(tree.commands.at(-1)?.command);
    const all = nodesOf(tree);
    for (const node of all) {
      if (node.type === "Function") this.functions.set(node.name.value, node);
      if (node.type === "Command" && nameOf(node) === "wait" && node.args.length === 0) this.lastWait = node.pos;
    }
    if (script.includes("$!") || all.some((node) => /^(?:kill|jobs|disown)$/.test(nameOf(node)))) this.lastWait = -1;
    this.leavesJobs = all.some((node) => node.type === "Statement" && node.background && node.pos > this.lastWait);
  }

  visit(node: SyntaxNode, place: Place): void {
    if (node.type === "Script" || node.type === "CompoundList") this.list(node.commands, place);
    else if ("script" in node) this.substitution(node, place);
    else if (node.type === "Command") this.command(node, place);
    else if (node.type === "AndOr") this.andOr(node, place);
    else if (node.type === "Function") this.visit(node.body, { tested: false, within: "function" });
    else {
      const tested = place.tested || isNegated(node) || node.type === "TestCommand";
      const clause = "clause" in node ? node.clause : undefined;
      forEachChild(node, (child) => this.visit(child, { ...place, tested: tested || child === clause }));
    }
  }

  private list(statements: readonly Statement[], outer: Place): void {
    for (const [at, { command, background }] of statements.entries()) {
      const next = statements[at + 1];
      const tested = outer.tested || (next !== undefined && this.textOf(next).split("\n")[0].includes("$?"));
      const place = { ...outer, tested };
      if (background && this.strict && command.pos < this.lastWait) {
        const before = `{ ${this.beginPart(`${this.textOf(command)} &`)}`;
        this.wrap(command, before, `${END_PART}; }`, () => this.visit(command, { tested: false, within: "job" }));
      } else if (background || tested || !this.strict || !isPart(place)) this.visit(command, place);
      else if (command.type === "AndOr" && command.commands.slice(0, -1).some((each) => this.asks(each))) {
        // The "no" of `[ -f a ] && cat a` must not become the status of the part.
        this.wrap(command, "{ ", "; :; }", () => this.visit(command, place));
      } else if (this.isSimple(command) && !this.final.has(command)) {
        // Bash runs no ERR trap in the substitutions of a command that is tested.
        this.wrap(command, "", " || rastro_check", () => this.visit(command, place));
      } else this.visit(command, place);
    }
  }

  private substitution(node: SyntaxNode & { script: ParsedScript | undefined; text: string }, place: Place): void {
    const inner = node.script;
    // With a source of its own, its positions count within another text.
    if (inner === undefined || inner.source !== undefined || inner.errors?.length) return;
    const wasStrict = this.strict;
    const within = node.type === "ProcessSubstitution" ? "<(…)" : "$(…)";
    const calls = nodesOf(inner).filter((each) => nameOf(each) !== "");
    const isAnswer =
      place.tested ||
      SILENCED.test(node.text) ||
      EXPECTS_FAILURE.test(node.text) ||
      calls.some((call) => this.functions.has(nameOf(call)) && this.asks(call));
    // A check before the first command would overwrite the status that `$?` asks for.
    const startsWithStatus = /^[^;\n]*\$\?/.test(node.text);
    if (!this.strict || calls.length === 0 || startsWithStatus || (within === "$(…)" && isAnswer)) {
      this.visit(inner, { ...place, tested: true });
    } else {
      if (inner.commands.length === 1) this.final.add(inner.commands[0].command);
      const inside = { pos: node.pos + (node.text.startsWith("`") ? 1 : 2), end: node.end - 1 };
      // Bash 5.2 loses a semicolon that follows a here-document in a substitution.
      const end = node.text.includes("<<") ? END_PART.replace("; ", "\n") : END_PART;
      this.wrap(inside, this.beginPart(node.text), end, () => this.visit(inner, { tested: false, within }));
    }
    this.strict = wasStrict;
  }

  private command(node: Command, place: Place): void {
    const name = nameOf(node);
    // A job that is left running would keep `exec > >(tee log)` open, and the watcher would wait for it without end.
    if (name === "exec" && node.args.length === 0 && this.leavesJobs) return;
    const option = name === "set" && /\s([-+])(?:[a-z]*e|o errexit)/.exec(this.textOf(node));
    if (option) this.strict = option[1] === "-";
    if (isPart(place) && !place.tested && node.name && isQuestion(node)) {
      this.edits.push({ pos: node.name.pos, text: "rastro_ask " });
    }
    // Bash itself passes on the status of `x=$(a | b)`.
    const [only, ...others] = node.name ? [] : substitutionsOf(node);
    const inner = only?.type === "CommandExpansion" && others.length === 0 ? only.script : undefined;
    if (inner?.source === undefined && inner?.commands.length === 1 && this.isSimple(inner.commands[0].command)) {
      this.visit(inner, isPart(place) ? place : { ...place, within: "script" });
    } else {
      const tested = place.tested || name === "[" || name === "test";
      forEachChild(node, (child) => this.visit(child, { ...place, tested }));
    }
  }

  private andOr(node: AndOr, place: Place): void {
    const { commands, operators } = node;
    // `a && break` and `a && found=1` ask whether `a` works.
    const isChoice =
      operators.includes("||") || commands.slice(1).some((each) => JUMPS.test(nameOf(each)) || setsFlag(each));
    for (const each of commands) {
      if (each === commands.at(-1)) this.visit(each, place);
      else if (place.tested || isChoice || !this.strict || this.asks(each))
        this.visit(each, { ...place, tested: true });
      else if (this.final.has(node) && !isPart(place)) this.visit(each, place);
      else this.wrap(each, "{ ", ` || ${STOPS[place.within]}; }`, () => this.visit(each, place));
    }
  }

  /** Whether a failure of the node can be an answer that the script asked for. */
  private asks(node: SyntaxNode): boolean {
    if (SILENCED.test(this.textOf(node))) return true;
    if (node.type === "Pipeline") return isNegated(node) || node.commands.some((each) => this.asks(each));
    const body = this.functions.get(nameOf(node));
    if (body) return nodesOf(body).some((each) => isQuestion(each) || nameOf(each) === "return");
    if (node.type !== "Command" || node.name === undefined) return nodesOf(node).some(isQuestion);
    // A variable alone, as in `$verbose && …`, holds true or false.
    return isQuestion(node) || (node.args.length === 0 && /^"?\$/.test(node.name.text));
  }

  /** Whether it is one command or a pipe of such, and runs no other code of the script. */
  private isSimple(node: SyntaxNode): boolean {
    if (node.type === "Pipeline") return !isNegated(node) && node.commands.every((each) => this.isSimple(each));
    return node.type === "Command" && !this.functions.has(nameOf(node)) && !/^(?:eval|source|\.)$/.test(nameOf(node));
  }

  private beginPart(text: string): string {
    return `rastro_watch ${this.parts.push(text.replace(/\s*\n\s*/g, " "))}; ( `;
  }

  private wrap({ pos, end }: { pos: number; end: number }, before: string, after: string, inside: () => void): void {
    this.edits.push({ pos, text: before });
    inside();
    this.edits.push({ pos: end, text: after });
  }

  private textOf({ pos, end }: SyntaxNode): string {
    return this.script.slice(pos, end);
  }
}

function isPart({ within }: Place): boolean {
  return within !== "script" && within !== "function";
}

function isNegated(node: SyntaxNode): boolean {
  return node.type === "Pipeline" && node.prefixes.some(({ type }) => type === "Negation");
}

function substitutionsOf(node: SyntaxNode): SyntaxNode[] {
  return "script" in node ? [node] : childrenOf(node).flatMap(substitutionsOf);
}

function isQuestion(node: SyntaxNode): boolean {
  return node.type === "TestCommand" || node.type === "ArithmeticCommand" || QUESTIONS.test(nameOf(node));
}

function setsFlag(node: SyntaxNode): boolean {
  return node.type === "Command" && node.name === undefined && substitutionsOf(node).length === 0;
}

function nameOf(node: SyntaxNode): string {
  return node.type === "Command" && node.name ? programName(node.name) : "";
}

function nodesOf(node: SyntaxNode): SyntaxNode[] {
  return [node, ...childrenOf(node).flatMap(nodesOf)];
}

function childrenOf(node: SyntaxNode): SyntaxNode[] {
  const children: SyntaxNode[] = [];
  forEachChild(node, (child) => children.push(child));
  return children;
}
