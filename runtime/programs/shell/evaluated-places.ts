/** Finds where a script reads text as code, as arithmetic or as a name, and which values can get there. */
import {
  type Assignment,
  type Command,
  forEachChild,
  parse,
  type Redirection,
  type SyntaxNode,
  type Word,
} from "unbash";
import { ANYTHING, ARGUMENTS, Flows, fileNamed, ownSlots, type Source, sourcesOf, variablesIn } from "./flows.ts";
import { interpreterOf, isShell, programName, programTextOf, startedBy } from "./interpreters.ts";
import { LIMITS, type Limit } from "./limits.ts";
import { SLOT, slot, slotsIn, UnsafePlace } from "./slots.ts";

const RUN_THEIR_ARGUMENTS = /^(?:eval|trap|alias|hash|enable|compgen|complete|bind|fc|jobs|ssh|su|watch|parallel)$/;
const DECLARATIONS = /^(?:declare|typeset|local|export|readonly)$/;
const READ_INTO_NAMES = /^(?:read|mapfile|readarray|getopts|unset|wait)$/;
const RUN_BY_BASH = ["$PS4", "$BASH_ENV", "$ENV", "$PROMPT_COMMAND", "$BASH_CMDS", "$BASH_ALIASES"];
const INTEGERS = ["$RANDOM", "$SRANDOM", "$OPTIND", "$HISTCMD", "$SECONDS", "$BASHPID"];
const END = `(?:-?\\d+|${SLOT.source})`;
const SEQUENCE = new RegExp(`\\{${END}\\.\\.${END}(?:\\.\\.${END})?\\}`, "g");
const STDIN = /^(?:-|\/dev\/stdin|\/dev\/fd\/\d+|\/proc\/self\/fd\/\d+)$/;

/** What a command reads as stdin: the text of a here-document or a here-string, and whatever else it may come from. */
interface Stdin {
  text?: { node: SyntaxNode; value: string };
  sources: Source[];
}

/** The limits on each slot's value. It throws if a value could run as shell code, whatever it is limited to. */
export function limitsOf(script: string, tree: SyntaxNode): Set<Limit>[] {
  const places = new EvaluatedPlaces(slotsIn(script));
  places.visit(tree, { sources: [] });
  return places.limits();
}

class EvaluatedPlaces {
  private readonly slots: number[];
  private readonly flows: Flows;
  private readonly own: Set<Limit>[];
  private readonly run: { sources: Source[]; where: string }[] = [{ sources: RUN_BY_BASH, where: "by bash" }];
  private readonly evaluated: Source[] = [...INTEGERS];
  private readonly foreign: Source[] = [];
  private readonly functions = new Set<string>();
  private readonly calls: Word[][] = [];
  /** `declare a="(…)"` expands the text again if `a` is an array. */
  private readonly declared: Source[] = [];
  private usesArrays = false;

  constructor(slots: number[]) {
    this.slots = slots;
    this.flows = new Flows(slots);
    this.own = slots.map(() => new Set());
  }

  limits(): Set<Limit>[] {
    for (const [name, ...args] of this.calls) if (this.functions.has(name.value)) this.flows.add(ARGUMENTS, all(args));
    for (const { sources, where } of this.run) {
      for (const index of this.flows.slotsReaching(sources)) {
        throw new UnsafePlace(index, `could be run as code ${where}. Give a value only as an argument of a command.`);
      }
    }
    const evaluated = [...this.evaluated, ...(this.usesArrays ? this.declared : [])];
    if (this.flows.slotsReaching(evaluated, { arithmetic: true }).length > 0) this.limit(this.slots, LIMITS.evaluated);
    this.limit(this.flows.slotsReaching(this.foreign), LIMITS.word);
    return this.own;
  }

  visit(node: SyntaxNode, outer: Stdin): void {
    const stdin = "redirects" in node ? stdinOf(node.redirects, outer) : outer;
    this.note(node, stdin);
    if (node.type === "Pipeline") {
      let piped = stdin;
      forEachChild(node, (child) => {
        this.visit(child, piped);
        piped = { sources: [...piped.sources, ...sourcesOf(child)] };
      });
    } else {
      const fed = node.type === "ProcessSubstitution" && node.operator === ">";
      forEachChild(node, (child) => this.visit(child, fed ? { sources: [ANYTHING] } : stdin));
    }
  }

  private note(node: SyntaxNode, stdin: Stdin): void {
    if ("redirects" in node) this.redirects(node.redirects, [...stdin.sources, ...sourcesOf(node)]);
    switch (node.type) {
      case "Command":
        this.simpleCommand(node, stdin);
        break;
      case "Assignment":
        this.assignment(node);
        break;
      case "For":
      case "Select": {
        const { name, wordlist } = node;
        const files = wordlist?.some(({ parts }) => parts?.some(({ type }) => type === "Glob"));
        this.name(name);
        this.flows.add(`$${name.value}`, files ? [ANYTHING] : wordlist ? all(wordlist) : [ARGUMENTS]);
        break;
      }
      case "Function":
        this.name(node.name);
        this.functions.add(node.name.value);
        this.flows.add(fileNamed(node.name.value), sourcesOf(node.body));
        break;
      case "Coproc":
        if (node.name) this.name(node.name);
        break;
      case "ParameterExpansion": {
        const { parameter, prefix, index, operation } = node;
        const holder = variablesIn(`$${parameter}`);
        if (index && !/^[@*]$/.test(index.text)) this.arithmetic(index, index.text);
        if (prefix === "!") this.evaluated.push(...holder);
        if (operation?.type === "Slice") this.arithmetic(operation, node.text.slice(operation.pos - node.pos));
        if (operation?.type === "Transform" && operation.operand.text === "P") this.code(holder, "by @P");
        if (operation?.type === "Default") this.flows.add(`$${parameter}`, sourcesOf(operation));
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
        if (!/^-(?:eq|ne|[lg][te])$/.test(node.operator)) break;
        for (const side of [node.left, node.right]) this.arithmetic(side, side.text);
        break;
      case "Word":
        for (const part of node.parts ?? [node]) {
          const unquoted = ["Word", "Literal", "BraceExpansion"].includes(part.type);
          for (const [range] of unquoted ? part.text.matchAll(SEQUENCE) : []) this.arithmetic(part, range);
        }
    }
  }

  private simpleCommand({ name, args }: Command, stdin: Stdin): void {
    if (name === undefined) return;
    const words = args.filter((each) => each.type === "Word");
    if (DECLARATIONS.test(name.value)) {
      const flags = words.map(({ value }) => (/^-\w+$/.test(value) ? value : "")).join("");
      for (const assignment of args.filter((each) => each.type === "Assignment")) {
        if (flags.includes("i")) this.evaluated.push(`$${assignment.name}`);
        if (assignment.value.type === "Word") this.declared.push(...sourcesOf(assignment.value));
      }
    }
    this.command([name, ...words], stdin);
  }

  private command(words: Word[], stdin: Stdin): void {
    const [first, ...args] = words;
    const name = programName(first);
    this.calls.push(words);
    this.code([...sourcesOf(first), ...(first.value.includes("/") ? [fileNamed(name)] : [])], "as a command's name");
    if (isShell(first)) this.shell(name, args, stdin);
    else if (name === "source" || name === ".") this.shell(name, args, stdin);
    else if (RUN_THEIR_ARGUMENTS.test(name)) this.rerun(name, args, stdin);
    else this.builtin(name, args, stdin);
    this.interpreter(first, args, stdin);
    for (const at of startedBy(words)) {
      for (const word of words.slice(1, at)) {
        const variable = /^(\w+)=/.exec(word.value)?.[1];
        if (variable) this.flows.add(`$${variable}`, sourcesOf(word));
        else if (word.value.startsWith("-") && name !== "find") this.limit(ownSlots(word, word.text), LIMITS.word);
      }
      // With -I, xargs writes its input into the words that follow.
      const fills = name === "xargs" && args.some(({ value }) => /^-\w*[Ii]|^--replace/.test(value));
      if (fills && isShell(words[at])) this.code(stdin.sources, "by the shell that xargs starts");
      if (fills && interpreterOf(words[at])) this.foreign.push(...stdin.sources);
      this.command(words.slice(at), stdin);
    }
  }

  private builtin(name: string, args: Word[], stdin: Stdin): void {
    const flags = args.map(({ value }) => (/^-\w+$/.test(value) ? value : "")).join("");
    if (DECLARATIONS.test(name)) {
      this.usesArrays ||= /[aA]/.test(flags);
      if (flags.includes("n") && name !== "export") this.code([ANYTHING], "through a name that refers to another");
      for (const word of args) {
        const variable = /^(\w+)\+?=/.exec(word.value)?.[1];
        if (variable === undefined) this.name(word);
        else this.flows.add(`$${variable}`, sourcesOf(word));
        if (isVariable(word)) this.declared.push(...sourcesOf(word));
        if (flags.includes("i")) this.evaluated.push(`$${variable ?? word.value}`);
      }
    } else if (READ_INTO_NAMES.test(name)) {
      this.usesArrays ||= flags.includes("a") || name === "mapfile" || name === "readarray";
      if (flags.includes("C")) this.code([ANYTHING], `by ${name} -C`);
      for (const word of args) {
        this.name(word);
        if (name !== "unset") for (const variable of variablesIn(word.value)) this.flows.add(variable, [ANYTHING]);
      }
    } else if (name === "printf") this.printf(args);
    else if (name === "test" || name === "[") this.test(args);
    else if (name === "let") for (const word of args) this.arithmetic(word, word.text);
    else if (name === "set") this.flows.add(ARGUMENTS, all(args));
    else if (name === "cd" || name === "pushd") for (const each of ["$PWD", "$OLDPWD"]) this.flows.add(each, all(args));
    else if (name === "tee") for (const { value } of args) this.flows.add(fileNamed(value), stdin.sources);
    else if (name === "env" && /S/.test(flags)) this.code(all(args), "by env -S");
    else if (name === "sbatch" && args.some(({ value }) => value.startsWith("--wrap"))) this.rerun(name, args, stdin);
  }

  private printf(args: Word[]): void {
    const option = /^-v(.*)/s.exec(args[0]?.value ?? "");
    const rest = args.slice(option ? (option[1] === "" ? 2 : 1) : 0);
    const target = option && args[option[1] === "" ? 1 : 0];
    if (option && target) {
      this.name(target);
      for (const variable of variablesIn(option[1] || target.value)) this.flows.add(variable, all(rest));
    }
    const format = rest[rest[0]?.value === "--" ? 1 : 0];
    if (format === undefined) return;
    this.limit(ownSlots(format, format.text), LIMITS.format);
    // A format that begins with -v names a variable.
    if (/^"?[$`]/.test(format.text)) this.evaluated.push(...sourcesOf(format));
  }

  /** The operand of -v is a name. A value, or a variable that is split into words, may bring the -v itself. */
  private test(args: Word[]): void {
    for (const [at, word] of args.entries()) {
      const before = args[at - 1];
      if (before?.value === "-v") this.name(word);
      if (before && isVariable(before)) this.evaluated.push(...sourcesOf(word));
      const split = word.parts?.filter(({ type, text }) => type.endsWith("Expansion") || /[${[]@/.test(text));
      for (const part of split ?? []) this.evaluated.push(...sourcesOf(part));
    }
  }

  private shell(name: string, args: Word[], stdin: Stdin): void {
    const isOption = (word: Word, at: number): boolean =>
      /^[-+]./.test(word.value) || /^[-+]\w*[oO]$|^--(?:rc|init-)file$/.test(args[at - 1]?.value ?? "");
    const at = args.findIndex((word, index) => !isOption(word, index));
    const options = at < 0 ? args : args.slice(0, at);
    const has = (letter: string): boolean =>
      options.some(({ value }) => /^-\w+$/.test(value) && value.includes(letter));
    this.code(all(options), `by ${name}`);
    if (at < 0 || has("s") || STDIN.test(args[at].value)) {
      this.code(stdin.sources, `by ${name}, which reads it as a script`);
      if (stdin.text) this.visit(parse(stdin.text.value), { sources: [] });
    } else if (has("c")) this.rerun(`${name} -c`, [args[at]], stdin);
    else this.code([...sourcesOf(args[at]), fileNamed(args[at].value)], `by ${name}`);
    if (at >= 0) this.flows.add(ARGUMENTS, all(args.slice(has("s") ? at : at + 1)));
  }

  /** Words that a shell parses again. The places inside them count too. */
  private rerun(name: string, args: Word[], stdin: Stdin): void {
    const listed = name === "parallel" ? args.findIndex(({ value }) => value.startsWith(":::")) : -1;
    const code = listed > 0 ? args.slice(0, listed) : args;
    const readsCommands = name === "parallel" && listed < 0 && code.length === 0;
    this.code([...all(code), ...(readsCommands || name === "ssh" ? stdin.sources : [])], `by ${name}`);
    const text = code.map(({ value }) => value).join(" ");
    // Text with a substitution would be met again at each depth.
    if (!code.some(isVariable) || !/\$\(|`/.test(text)) this.visit(parse(text), stdin);
  }

  private interpreter(first: Word, args: Word[], stdin: Stdin): void {
    const interpreter = interpreterOf(first);
    if (interpreter === undefined) return;
    const { code, files, operands } = programTextOf(interpreter, args);
    for (const word of code) this.foreignCode(word, word.value);
    for (const word of operands) if (word.value.startsWith(slot(0)[0])) this.limit(slotsIn(word.text), LIMITS.operand);
    for (const word of files) {
      this.code(sourcesOf(word), `by ${programName(first)}`);
      this.foreign.push(fileNamed(word.value));
    }
    if (code.length + files.length > 0 && !files.some(({ value }) => STDIN.test(value))) return;
    if (stdin.text) this.foreignCode(stdin.text.node, stdin.text.value);
    else this.foreign.push(...stdin.sources);
  }

  private foreignCode(node: SyntaxNode, text: string): void {
    const own = ownSlots(node, text);
    for (const index of own) {
      const [before, after] = text.split(slot(index));
      const line = before.slice(before.lastIndexOf("\n") + 1).replace(/\\./g, "");
      const inString = /["']/.test(line.replace(/"[^"]*"|'[^']*'/g, ""));
      const inPattern = ["/", "|", "#"].some((mark) => line.includes(mark) && after.split("\n")[0].includes(mark));
      this.limit([index], inString ? LIMITS.string : inPattern ? LIMITS.word : LIMITS.number);
    }
    this.foreign.push(...sourcesOf(node).filter((source) => typeof source !== "number" || !own.includes(source)));
  }

  private redirects(redirects: readonly Redirection[], written: Source[]): void {
    for (const each of redirects) {
      if (each.descriptor?.type === "FileDescriptorVariable") this.evaluated.push(...variablesIn(each.descriptor.name));
      if (each.type !== "Redirect" || each.target === undefined) continue;
      // Bash expands the word after >& a second time, unless it is a number.
      if (each.operator.endsWith("&")) this.arithmetic(each.target, each.target.text);
      if (each.operator.includes(">")) this.flows.add(fileNamed(each.target.value), written);
    }
  }

  private assignment({ name, index, value }: Assignment): void {
    this.flows.add(`$${name}`, sourcesOf(value));
    this.usesArrays ||= index !== undefined || value.type === "ArrayValue";
    if (index) this.arithmetic(index, index.text);
    for (const element of value.type === "ArrayValue" ? value.elements : []) {
      const key = /^\[.*\]\+?=/s.exec(element.text)?.[0];
      if (key) this.arithmetic(element, key);
    }
  }

  private arithmetic(node: SyntaxNode, text: string): void {
    const own = ownSlots(node, text);
    this.limit(own, LIMITS.arithmetic);
    const others = sourcesOf(node).filter((source) => typeof source !== "number" || !own.includes(source));
    this.evaluated.push(...others, ...variablesIn(text));
  }

  /** A name may have a subscript, which is arithmetic. */
  private name(word: Word): void {
    for (const index of ownSlots(word, word.text)) throw new UnsafePlace(index, "stands in the name of a variable.");
    if (isVariable(word)) this.evaluated.push(...sourcesOf(word));
    this.evaluated.push(...variablesIn(/\[.*/s.exec(word.value)?.[0] ?? ""));
  }

  private code(sources: Source[], where: string): void {
    this.run.push({ sources, where });
  }

  private limit(slots: number[], limit: Limit): void {
    for (const index of slots) this.own[index].add(limit);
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

/** Whether the word can come to anything but its own text. */
function isVariable(word: Word): boolean {
  return sourcesOf(word).some((source) => !String(source).startsWith("?"));
}

function all(words: readonly Word[]): Source[] {
  return words.flatMap((word) => sourcesOf(word));
}
