/**
 * What a value may be where quotes alone do not keep it data. Each place is judged by itself:
 *
 * - No value is a command's name, or the whole of a text that is evaluated.
 * - Inside a text that is evaluated, only a plain value may stand.
 * - Where a script evaluates a variable, all its values must be plain.
 * - Any value may be an argument.
 */
import { posix } from "node:path";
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
/** Bash fills the first from what commands were given or have read, and evaluates the others unasked. */
const FILLED = /^(?:\d+|[@*_]|REPLY|MAPFILE|OPTARG|(?:OLD)?PWD|BASH_(?:REMATCH|COMMAND|ARGV)|rastro_\d+)$/;
const RUN_BY_BASH = ["PS4", "BASH_ENV", "RANDOM", "SRANDOM", "OPTIND", "HISTCMD", "SECONDS"];
const SEQUENCE = /\{[-\d\uE000\uE001]+(?:\.\.[-\d\uE000\uE001]+){1,2}\}/g;

/** The limits on each slot's value. It throws if a slot stands where no value may. */
export function limitsOf(script: string, tree: SyntaxNode): Set<Limit>[] {
  const check = new Check(slotsIn(script).length);
  check.visit(tree, false);
  return check.finish();
}

class Check {
  private readonly limits: Set<Limit>[];
  /** The names of the variables, functions and files that the script fills with more than its own constants. */
  private readonly filled = new Set<string>();
  /** The names of those that it evaluates, and the limit on every value if one of them is filled. */
  private readonly evaluated: [string[], Limit][] = [[RUN_BY_BASH, LIMITS.allPlain]];

  constructor(slots: number) {
    this.limits = Array.from({ length: slots }, () => new Set());
  }

  finish(): Set<Limit>[] {
    for (const [names, limit] of this.evaluated) {
      if (names.some((name) => this.filled.has(name) || FILLED.test(name))) this.limitAll(limit);
    }
    return this.limits;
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
    if (first.value.includes("/")) this.evaluated.push([[name], LIMITS.allPlain]);
    const code = codeOf(words);
    if (code) this.code(name, code, stdin);
    else this.builtin(name, args);
    for (const at of startedBy(words)) {
      for (const { value } of words.slice(1, at)) if (/^\w+=/.test(value)) this.filled.add(value.split("=")[0]);
      // With -I, xargs writes its input into the words that follow. Without, its input may be the code itself.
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
      this.evaluated.push([[posix.basename(word.value)], LIMITS.allPlain]);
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
    else if (name === "tee") for (const { value } of args) this.filled.add(posix.basename(value));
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
    // These options make bash evaluate whatever is assigned to the variable later.
    if (words.some(({ value }) => /^-\w*[in]/.test(value))) this.limitAll(LIMITS.noSubscript);
    // Bash expands a text in parentheses again when it is assigned to an array.
    for (const each of args) {
      if (each.type !== "Assignment" || each.value.type !== "Word") continue;
      if (words.some(({ value }) => /^-\w*[aA]/.test(value))) this.limitAll(LIMITS.noSubscript);
      this.evaluated.push([[`${each.name}[]`], LIMITS.noSubscript]);
    }
  }

  private syntax(node: SyntaxNode): void {
    switch (node.type) {
      case "Assignment":
        if (node.value.type === "ArrayValue" || node.index) this.filled.add(`${node.name}[]`);
        if (!isConstant(node.text)) this.filled.add(node.name);
        if (node.index) this.arithmetic(node.index, node.index.text);
        break;
      case "ArrayValue":
        for (const word of node.elements) this.arithmetic(word, /^\[.*\]\+?=/s.exec(word.text)?.[0] ?? "");
        break;
      case "For":
      case "Select":
        if (!node.wordlist?.every(({ text }) => isConstant(text))) this.name(node.name);
        break;
      case "Function":
      case "Coproc":
        if (node.name) this.name(node.name);
        break;
      case "Redirect":
        // Bash expands the word after >& a second time, unless it is a number.
        if (node.target && node.operator.endsWith("&")) this.arithmetic(node.target, node.target.text);
        if (node.target && node.operator.includes(">") && !/^(?:\/dev\/null|[\d-]+)$/.test(node.target.value)) {
          this.filled.add(posix.basename(node.target.value));
        }
        break;
      case "ParameterExpansion": {
        const { parameter, prefix, index, operation } = node;
        if (index) this.arithmetic(index, index.text);
        if (prefix === "!" && !index) this.evaluated.push([[parameter], LIMITS.noSubscript]);
        if (operation?.type === "Slice") this.arithmetic(operation, node.text.slice(operation.pos - node.pos));
        if (operation?.type === "Transform" && operation.operand.text === "P") this.evaluates(node, LIMITS.allPlain);
        if (operation?.type === "Default" && operation.operator.endsWith("=")) this.filled.add(parameter);
        break;
      }
      case "ArithmeticExpansion":
      case "ArithmeticCommandExpansion":
        this.arithmetic(node, node.text);
        break;
      case "ArithmeticCommand":
        this.arithmetic(node, node.body);
        break;
      case "ArithmeticWord":
        this.arithmetic(node, node.value);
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
    const own = ownSlots(node, text);
    for (const index of own) this.limits[index].add(LIMITS.arithmetic);
    if (/\$\((?!\()|`/.test(text)) this.limitAll(LIMITS.noSubscript);
    this.evaluated.push([text.match(/[A-Za-z_]\w*|(?<=\$\{?)[\d@*]/g) ?? [], LIMITS.noSubscript]);
  }

  /** The word names a variable that the script fills. A name may have a subscript, which is arithmetic. */
  private name(word: Word): void {
    refuse(ownSlots(word), "stands in the name of a variable.");
    this.filled.add(word.value.replace(/^-v|\[.*/gs, ""));
    this.arithmetic(word, /[[$`].*/s.exec(word.value)?.[0] ?? "");
  }

  /** What the node's expansions give is evaluated. A command in it may print any function or file that it names. */
  private evaluates(node: SyntaxNode, limit: Limit, inCommand = false): void {
    if (node.type === "SimpleExpansion") this.evaluated.push([[node.text.slice(1)], limit]);
    if (node.type === "ParameterExpansion") this.evaluated.push([[node.prefix === "!" ? "@" : node.parameter], limit]);
    if (node.type === "Word" && inCommand) this.evaluated.push([[posix.basename(node.value)], limit]);
    if (node.type === "ArithmeticExpansion") return;
    forEachChild(node, (child) => this.evaluates(child, limit, inCommand || node.type === "Command"));
  }

  private limit(word: Word, limit: Limit): void {
    for (const index of ownSlots(word)) this.limits[index].add(limit);
  }

  private limitAll(limit: Limit): void {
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

/** Whether the text has no value, variable, command or glob in it, other than in arithmetic. */
function isConstant(text: string): boolean {
  return !/[$`*?\uE000]/.test(text.replace(/\$\(\([^()]*\)\)/g, ""));
}

function refuse(slots: number[], message: string): void {
  if (slots.length > 0) throw new UnsafePlace(slots[0], message);
}
