/**
 * What a value may be where quotes alone do not keep it data. Each place is judged by itself:
 *
 * - No value is a command's name, or the whole of a text that is evaluated.
 * - Inside a text that is evaluated, only a plain value may stand.
 * - Where a script evaluates a variable, all its values must be plain.
 * - Any value may be an argument.
 */
import { forEachChild, parse, type Redirection, type SyntaxNode, type Word } from "unbash";
import { type Code, codeOf, programName, startedBy } from "./commands.ts";
import { PLAIN, SLOT, slot, slotsIn, UnsafePlace } from "./slots.ts";

export interface Limit {
  allows: RegExp;
  /** Follows "The value of {{tag}}". */
  problem: string;
}

const BE_PLAIN = "must be letters, digits and _ . / + : @ % - only, because";
const ADVICE = "Pass it as an argument instead, as in sh -c 'tool \"$1\"' sh {{name}} or awk -v name={{name}}.";
const IN_CODE = `it stands in another language's code. ${ADVICE}`;

export const LIMITS = {
  plain: { allows: PLAIN, problem: `${BE_PLAIN} it stands in a text that is evaluated. ${ADVICE}` },
  allPlain: { allows: PLAIN, problem: `${BE_PLAIN} the script evaluates a variable or a text that it made.` },
  arithmetic: { allows: /^-?\d+$/, problem: "must be a whole number, because bash evaluates it there." },
  /** Arithmetic runs a command only inside brackets, so it can take more than plain values. */
  noSubscript: {
    allows: /^[^[$`\\<>]*$/,
    problem: "may hold none of [ $ ` \\ < >, because the script takes a variable for a number or a name.",
  },
  format: {
    allows: /^(?!-)[^%\\]*$/,
    problem: "would be read as a format by printf. Write printf '%s' and give the value after it.",
  },
  operand: { allows: /^(?!-)/, problem: "would be read as an option, which can give code. Write ./ or -- before it." },
  number: { allows: /^-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?$/, problem: `must be a number, because ${IN_CODE}` },
  pattern: { allows: /^[\w.-]+$/, problem: `must be letters, digits and _ . - only, because ${IN_CODE}` },
  string: { allows: /^[\w./+:-]*$/, problem: `must be letters, digits and _ . / + : - only, because ${IN_CODE}` },
} satisfies Record<string, Limit>;

const DECLARATIONS = /^(?:declare|typeset|local|export|readonly)$/;
const TAKE_NAMES = /^(?:read|mapfile|readarray|getopts|unset)$/;
const FILLED_BY_BASH = /^(?:REPLY|MAPFILE|OPTARG|(?:OLD)?PWD|BASH_\w+)$/;
const EVALUATED_BY_BASH = /\b(?:PS4|BASH_ENV|S?RANDOM|OPTIND|HISTCMD|SECONDS)\+?=/;
const SEQUENCE = /\{[-\d\uE000\uE001]+(?:\.\.[-\d\uE000\uE001]+){1,2}\}/g;

/** The limits on each slot's value. It throws if a slot stands where no value may. */
export function limitsOf(script: string, tree: SyntaxNode): Set<Limit>[] {
  const check = new Check(script);
  check.visit(tree, false);
  if (EVALUATED_BY_BASH.test(script) || check.run.some((name) => check.made.has(name))) check.limitAll(LIMITS.allPlain);
  return check.limits;
}

class Check {
  readonly limits: Set<Limit>[];
  /** The names of the files and functions that the script makes, and of those whose text or output it runs. */
  readonly made = new Set<string>();
  readonly run: string[] = [];
  private readonly script: string;

  constructor(script: string) {
    this.script = script;
    this.limits = slotsIn(script).map(() => new Set());
  }

  /** `fed` says that the script gives the node its stdin. */
  visit(node: SyntaxNode, fed: boolean): void {
    const inputs = "redirects" in node ? node.redirects.filter(({ operator }) => operator.startsWith("<")) : [];
    if (node.type === "Command" && node.name) {
      const words = [node.name, ...node.args.filter((each) => each.type === "Word")];
      this.command(words, inputs.at(-1) ?? fed);
      if (DECLARATIONS.test(node.name.value)) this.declaration(node.args);
    } else this.syntax(node);
    const feeds = inputs.length > 0 || (node.type === "ProcessSubstitution" && node.operator === ">");
    forEachChild(node, (child) =>
      this.visit(child, fed || feeds || (node.type === "Pipeline" && child !== node.commands[0])),
    );
  }

  private command(words: Word[], stdin: Redirection | boolean): void {
    const [first, ...args] = words;
    const name = programName(first);
    refuse(slotsIn(first.text), "stands in a command's name. Choose the program with {% if %}.");
    if (!/^"[^"]*"?\/[\w./+-]+"?$/.test(first.text)) this.evaluates(first, LIMITS.allPlain);
    if (first.value.includes("/")) this.run.push(name);
    const code = codeOf(words);
    if (code) this.code(name, code, stdin);
    else this.builtin(name, args);
    for (const at of startedBy(words)) {
      // With -I, xargs writes its input into the words that follow.
      const inner = name === "xargs" ? codeOf(words.slice(at)) : undefined;
      if (inner && args.some(({ value }) => /^-\w*[Ii]|^--replace/.test(value))) this.limitAll(LIMITS.allPlain);
      this.command(words.slice(at), stdin);
    }
  }

  private code(name: string, { language, texts, files, others }: Code, stdin: Redirection | boolean): void {
    for (const words of texts) this.text(name, language, words, words.map(({ value }) => value).join(" "));
    for (const word of files) {
      if (isOnlyValues(word.value)) refuse(slotsIn(word.value), `is the whole name of the script that ${name} runs.`);
      if (word.value.startsWith("<(")) this.text(name, "shell", [word], "");
      this.run.push(programName(word));
    }
    for (const word of [...files, ...others]) if (word.value.startsWith(slot(0)[0])) this.limit(word, LIMITS.operand);
    if (language === "shell") for (const word of others) this.limit(word, LIMITS.plain);
    if (texts.length + files.length > 0 || stdin === false) return;
    if (stdin !== true && stdin.type === "HereDoc") this.text(name, language, [stdin.body], stdin.body.text);
    else if (stdin !== true && stdin.type === "HereString" && stdin.target) {
      this.text(name, language, [stdin.target], stdin.target.value);
    } else this.limitAll(LIMITS.allPlain);
  }

  private text(name: string, language: Code["language"], nodes: SyntaxNode[], text: string): void {
    if (isOnlyValues(text)) refuse(slotsIn(text), `is the whole of a text that ${name} evaluates.`);
    for (const node of nodes) {
      this.evaluates(node, LIMITS.allPlain);
      const own = ownSlots(node);
      for (const index of "text" in node ? slotsIn(node.text) : []) {
        this.limits[index].add(language === "other" && own.includes(index) ? limitInCode(text, index) : LIMITS.plain);
      }
    }
    if (language === "shell") this.visit(parse(text), false);
  }

  private builtin(name: string, args: Word[]): void {
    const [option, operand] = args.map(({ value }) => value);
    if (TAKE_NAMES.test(name)) for (const word of args) this.name(word);
    else if (name === "let") for (const word of args) this.arithmetic(word, word.text);
    else if (name === "tee") for (const word of args) this.made.add(programName(word));
    else if (name === "printf" && option !== undefined) {
      const skipped = option === "-v" ? 2 : /^-[-v]/.test(option) ? 1 : 0;
      if (option.startsWith("-v") && operand !== undefined) this.name(args[skipped - 1]);
      for (const format of args.slice(skipped, skipped + 1)) this.limit(format, LIMITS.format);
      if (/^"?[$`]/.test(args[0].text)) this.evaluates(args[0], LIMITS.noSubscript);
    } else if (name === "test" || name === "[") {
      // The operand of -v is a name, and a value may bring the -v itself.
      for (const [at, word] of args.slice(1).entries()) {
        if (args[at].value === "-v") this.name(word);
        else if (isOnlyValues(args[at].value) && !/^(?:-\w+|!?=+|\])$/.test(word.value))
          this.limitAll(LIMITS.noSubscript);
      }
    }
  }

  private declaration(args: readonly SyntaxNode[]): void {
    const words = args.filter((each) => each.type === "Word");
    for (const word of words) if (!/^\w+\+?=/.test(word.value)) this.name(word);
    // With these options, or for an array, bash evaluates what is assigned to the variable.
    const has = (option: RegExp): boolean => words.some(({ value }) => option.test(value));
    const isArray = (name: string): boolean => has(/^-\w*[aA]/) || this.script.includes(`${name}=(`);
    const toArray = args.some((each) => each.type === "Assignment" && each.value.type === "Word" && isArray(each.name));
    if (toArray || has(/^-\w*[in]/)) this.limitAll(LIMITS.noSubscript);
  }

  private syntax(node: SyntaxNode): void {
    switch (node.type) {
      case "Assignment":
        if (node.index) this.arithmetic(node.index, node.index.text);
        break;
      case "ArrayValue":
        for (const word of node.elements) this.arithmetic(word, /^\[.*\]\+?=/s.exec(word.text)?.[0] ?? "");
        break;
      case "For":
      case "Select":
      case "Coproc":
      case "Function":
        if (node.name) this.name(node.name);
        if (node.type === "Function") this.made.add(node.name.value);
        break;
      case "Redirect":
        // Bash expands the word after >& a second time, unless it is a number.
        if (node.target && node.operator.endsWith("&")) this.arithmetic(node.target, node.target.text);
        if (node.target && node.operator.includes(">") && !/^(?:\/dev\/null|[\d-]+)$/.test(node.target.value)) {
          this.made.add(programName(node.target));
        }
        break;
      case "ParameterExpansion": {
        const { parameter, prefix, index, operation } = node;
        if (index) this.arithmetic(index, index.text);
        if (prefix === "!" && !index) this.variable(parameter, LIMITS.noSubscript);
        if (operation?.type === "Slice") this.arithmetic(operation, node.text.slice(operation.pos - node.pos));
        if (operation?.type === "Transform" && operation.operand.text === "P") this.evaluates(node, LIMITS.allPlain);
        break;
      }
      case "ArithmeticExpansion":
      case "ArithmeticCommandExpansion":
      case "ArithmeticCommand":
      case "ArithmeticWord":
        this.arithmetic(node, "text" in node ? node.text : "body" in node ? node.body : node.value);
        break;
      case "TestUnary":
        if (/^-[vR]$/.test(node.operator)) this.name(node.operand);
        break;
      case "TestBinary":
        if (/^-(?:eq|ne|[lg][te])$/.test(node.operator)) {
          for (const side of [node.left, node.right]) this.arithmetic(side, side.text);
        }
        break;
      case "Word":
        for (const part of node.parts ?? [node]) {
          const unquoted = ["Word", "Literal", "BraceExpansion"].includes(part.type);
          for (const [range] of unquoted ? part.text.matchAll(SEQUENCE) : []) this.arithmetic(part, range);
        }
    }
  }

  /** In arithmetic a bare name is a variable, and its content is evaluated in turn. */
  private arithmetic(node: SyntaxNode, text: string): void {
    for (const index of ownSlots(node, text)) this.limits[index].add(LIMITS.arithmetic);
    if (/\$\((?!\()|`/.test(text)) this.limitAll(LIMITS.noSubscript);
    for (const [name] of text.matchAll(/[A-Za-z_]\w*|(?<=\$\{?)[\d@*]/g)) this.variable(name, LIMITS.noSubscript);
  }

  /** A variable's name may have a subscript, which is arithmetic. */
  private name(word: Word): void {
    refuse(ownSlots(word), "stands in the name of a variable.");
    this.arithmetic(word, /[[$`].*/s.exec(word.value)?.[0] ?? "");
  }

  /** What the node's expansions give is evaluated. A command in it may print any function or file that it names. */
  private evaluates(node: SyntaxNode, limit: Limit, inCommand = false): void {
    if (node.type === "SimpleExpansion") this.variable(node.text.slice(1), limit);
    if (node.type === "ParameterExpansion") this.variable(node.parameter, limit);
    if (node.type === "Word" && inCommand) this.run.push(programName(node));
    if (node.type === "ArithmeticExpansion") return;
    forEachChild(node, (child) => this.evaluates(child, limit, inCommand || node.type === "Command"));
  }

  /** The variable is evaluated. One of the environment that the script only reads, such as `$HOME`, holds no value. */
  private variable(name: string, limit: Limit): void {
    const isInherited = /^[A-Z]\w*$/.test(name) && !FILLED_BY_BASH.test(name);
    const isOnlyRead = isInherited && !new RegExp(`(?<!\\$\\{?)\\b${name}\\b|${name}:?=`).test(this.script);
    if (!isOnlyRead && !name.startsWith("RASTRO_")) this.limitAll(limit);
  }

  private limit(word: Word, limit: Limit): void {
    for (const index of ownSlots(word)) this.limits[index].add(limit);
  }

  limitAll(limit: Limit): void {
    for (const each of this.limits) each.add(limit);
  }
}

/** In another language even a plain value can be a variable's name, or hold the mark that ends a pattern. */
function limitInCode(code: string, index: number): Limit {
  const line = code.split(slot(index))[0].replace(/^.*\n|\\./gs, "");
  const [outside, inString] = line.replace(/"[^"]*"|'[^']*'/g, "").split(/["']/);
  if (/[/|#]|\b[sy][,:+]/.test(outside)) return LIMITS.pattern;
  return inString === undefined ? LIMITS.number : LIMITS.string;
}

/** The slots of a piece of text itself, without those of the commands that it substitutes. */
function ownSlots(node: SyntaxNode, text = "text" in node ? node.text : ""): number[] {
  const nested = new Set<number>();
  const visit = (each: SyntaxNode): void => {
    if ("script" in each) for (const index of slotsIn(each.text)) nested.add(index);
    else forEachChild(each, visit);
  };
  visit(node);
  return slotsIn(text).filter((index) => !nested.has(index));
}

function isOnlyValues(text: string): boolean {
  return text.trim() !== "" && text.replace(SLOT, "").trim() === "";
}

function refuse(slots: number[], message: string): void {
  if (slots.length > 0) throw new UnsafePlace(slots[0], message);
}
