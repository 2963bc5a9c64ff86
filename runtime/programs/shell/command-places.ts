/** The builtins and programs that evaluate an argument or their input. */
import type { Command, Word } from "unbash";
import { ANYTHING, ARGUMENTS, all, fileNamed, isVariable, ownSlots, sourcesOf, variablesIn } from "./flows.ts";
import { interpreterOf, isShell, programName, programTextOf, startedBy } from "./interpreters.ts";
import { LIMITS } from "./limits.ts";
import type { Places, Stdin } from "./places.ts";
import { slot, slotsIn } from "./slots.ts";

const RUN_THEIR_ARGUMENTS = /^(?:eval|trap|alias|hash|enable|compgen|complete|bind|fc|jobs|ssh|su|watch|parallel)$/;
const DECLARATIONS = /^(?:declare|typeset|local|export|readonly)$/;
const READ_INTO_NAMES = /^(?:read|mapfile|readarray|getopts|unset|wait)$/;
const STDIN = /^(?:-|\/dev\/stdin|\/dev\/fd\/\d+|\/proc\/self\/fd\/\d+)$/;

export function simpleCommand(places: Places, { name, args }: Command, stdin: Stdin): void {
  if (name === undefined) return;
  const words = args.filter((each) => each.type === "Word");
  if (DECLARATIONS.test(name.value)) {
    const flags = words.map(({ value }) => (/^-\w+$/.test(value) ? value : "")).join("");
    for (const assignment of args.filter((each) => each.type === "Assignment")) {
      if (flags.includes("i")) places.evaluated.push(`$${assignment.name}`);
      if (assignment.value.type === "Word") places.declared.push(...sourcesOf(assignment.value));
    }
  }
  command(places, [name, ...words], stdin);
}

function command(places: Places, words: Word[], stdin: Stdin): void {
  const [first, ...args] = words;
  const name = programName(first);
  places.calls.push(words);
  places.code([...sourcesOf(first), ...(first.value.includes("/") ? [fileNamed(name)] : [])], "as a command's name");
  if (isShell(first) || name === "source" || name === ".") shell(places, name, args, stdin);
  else if (RUN_THEIR_ARGUMENTS.test(name)) rerun(places, name, args, stdin);
  else builtin(places, name, args, stdin);
  interpreter(places, first, args, stdin);
  for (const at of startedBy(words)) {
    for (const word of words.slice(1, at)) {
      const variable = /^(\w+)=/.exec(word.value)?.[1];
      if (variable) places.flows.add(`$${variable}`, sourcesOf(word));
      else if (word.value.startsWith("-") && name !== "find") places.limit(ownSlots(word, word.text), LIMITS.word);
    }
    // With -I, xargs writes its input into the words that follow.
    const fills = name === "xargs" && args.some(({ value }) => /^-\w*[Ii]|^--replace/.test(value));
    if (fills && isShell(words[at])) places.code(stdin.sources, "by the shell that xargs starts");
    if (fills && interpreterOf(words[at])) places.foreign.push(...stdin.sources);
    command(places, words.slice(at), stdin);
  }
}

function builtin(places: Places, name: string, args: Word[], stdin: Stdin): void {
  const flags = args.map(({ value }) => (/^-\w+$/.test(value) ? value : "")).join("");
  if (DECLARATIONS.test(name)) {
    places.usesArrays ||= /[aA]/.test(flags);
    if (flags.includes("n") && name !== "export") places.code([ANYTHING], "through a name that refers to another");
    for (const word of args) {
      const variable = /^(\w+)\+?=/.exec(word.value)?.[1];
      if (variable === undefined) places.name(word);
      else places.flows.add(`$${variable}`, sourcesOf(word));
      if (isVariable(word)) places.declared.push(...sourcesOf(word));
      if (flags.includes("i")) places.evaluated.push(`$${variable ?? word.value}`);
    }
  } else if (READ_INTO_NAMES.test(name)) {
    places.usesArrays ||= flags.includes("a") || name === "mapfile" || name === "readarray";
    if (flags.includes("C")) places.code([ANYTHING], `by ${name} -C`);
    for (const word of args) {
      places.name(word);
      if (name !== "unset") for (const variable of variablesIn(word.value)) places.flows.add(variable, [ANYTHING]);
    }
  } else if (name === "printf") printf(places, args);
  else if (name === "test" || name === "[") test(places, args);
  else if (name === "let") for (const word of args) places.arithmetic(word, word.text);
  else if (name === "set") places.flows.add(ARGUMENTS, all(args));
  else if (name === "cd" || name === "pushd") for (const each of ["$PWD", "$OLDPWD"]) places.flows.add(each, all(args));
  else if (name === "tee") for (const { value } of args) places.flows.add(fileNamed(value), stdin.sources);
  else if (name === "env" && /S/.test(flags)) places.code(all(args), "by env -S");
  else if (name === "sbatch" && args.some(({ value }) => value.startsWith("--wrap"))) rerun(places, name, args, stdin);
}

function printf(places: Places, args: Word[]): void {
  const option = /^-v(.*)/s.exec(args[0]?.value ?? "");
  const rest = args.slice(option ? (option[1] === "" ? 2 : 1) : 0);
  const target = option && args[option[1] === "" ? 1 : 0];
  if (option && target) {
    places.name(target);
    for (const variable of variablesIn(option[1] || target.value)) places.flows.add(variable, all(rest));
  }
  const format = rest[rest[0]?.value === "--" ? 1 : 0];
  if (format === undefined) return;
  places.limit(ownSlots(format, format.text), LIMITS.format);
  // A format that begins with -v names a variable.
  if (/^"?[$`]/.test(format.text)) places.evaluated.push(...sourcesOf(format));
}

/** The operand of -v is a name. A value, or a variable that is split into words, may bring the -v itself. */
function test(places: Places, args: Word[]): void {
  for (const [at, word] of args.entries()) {
    const before = args[at - 1];
    if (before?.value === "-v") places.name(word);
    if (before && isVariable(before)) places.evaluated.push(...sourcesOf(word));
    const split = word.parts?.filter(({ type, text }) => type.endsWith("Expansion") || /[${[]@/.test(text));
    for (const part of split ?? []) places.evaluated.push(...sourcesOf(part));
  }
}

function shell(places: Places, name: string, args: Word[], stdin: Stdin): void {
  const isOption = (word: Word, at: number): boolean =>
    /^[-+]./.test(word.value) || /^[-+]\w*[oO]$|^--(?:rc|init-)file$/.test(args[at - 1]?.value ?? "");
  const at = args.findIndex((word, index) => !isOption(word, index));
  const options = at < 0 ? args : args.slice(0, at);
  const has = (letter: string): boolean => options.some(({ value }) => /^-\w+$/.test(value) && value.includes(letter));
  places.code(all(options), `by ${name}`);
  if (at < 0 || has("s") || STDIN.test(args[at].value)) {
    places.code(stdin.sources, `by ${name}, which reads it as a script`);
    if (stdin.text) places.inner.push({ script: stdin.text.value, stdin: { sources: [] } });
  } else if (has("c")) rerun(places, `${name} -c`, [args[at]], stdin);
  else places.code([...sourcesOf(args[at]), fileNamed(args[at].value)], `by ${name}`);
  if (at >= 0) places.flows.add(ARGUMENTS, all(args.slice(has("s") ? at : at + 1)));
}

/** Words that a shell parses again. The places inside them count too. */
function rerun(places: Places, name: string, args: Word[], stdin: Stdin): void {
  const listed = name === "parallel" ? args.findIndex(({ value }) => value.startsWith(":::")) : -1;
  const code = listed > 0 ? args.slice(0, listed) : args;
  const readsCommands = name === "parallel" && listed < 0 && code.length === 0;
  places.code([...all(code), ...(readsCommands || name === "ssh" ? stdin.sources : [])], `by ${name}`);
  const text = code.map(({ value }) => value).join(" ");
  // Text with a substitution would be met again at each depth.
  if (!code.some(isVariable) || !/\$\(|`/.test(text)) places.inner.push({ script: text, stdin });
}

function interpreter(places: Places, first: Word, args: Word[], stdin: Stdin): void {
  const interpreter = interpreterOf(first);
  if (interpreter === undefined) return;
  const { code, files, operands } = programTextOf(interpreter, args);
  for (const word of code) places.foreignCode(word, word.value);
  for (const word of operands) if (word.value.startsWith(slot(0)[0])) places.limit(slotsIn(word.text), LIMITS.operand);
  for (const word of files) {
    places.code(sourcesOf(word), `by ${programName(first)}`);
    places.foreign.push(fileNamed(word.value));
  }
  if (code.length + files.length > 0 && !files.some(({ value }) => STDIN.test(value))) return;
  if (stdin.text) places.foreignCode(stdin.text.node, stdin.text.value);
  else places.foreign.push(...stdin.sources);
}
