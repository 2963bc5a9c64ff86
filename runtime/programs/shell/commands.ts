/** The programs that are known to start another or to evaluate a text, and where they take it from. */
import { posix } from "node:path";
import type { Word } from "unbash";
import { SLOT } from "./slots.ts";

/** What a command runs as code. With neither a text nor a file, it reads its code from stdin. */
export interface Code {
  language: "shell" | "other";
  /** Each text is one word or, as for `eval`, several that are joined. */
  texts: Word[][];
  files: Word[];
  /** Words that could give it code if they were options. */
  others: Word[];
}

interface Interpreter {
  /** The letters of the options that take code, a file of code, and anything else. */
  code: string;
  file: string;
  other: string;
  /** What its first operand is, when no option gave the program. */
  operand: "code" | "file";
  /** Whether it goes on looking for options after an option gave the program. */
  moreOptions: boolean;
}

const INTERPRETERS: [RegExp, Interpreter][] = [
  [/^[gmn]?awk$/, { code: "e", file: "fEil", other: "Fv", operand: "code", moreOptions: true }],
  [/^g?sed$/, { code: "e", file: "f", other: "l", operand: "code", moreOptions: true }],
  [/^(?:python|pypy)[\d.]*$/, { code: "c", file: "m", other: "WX", operand: "file", moreOptions: false }],
  [/^(?:perl|ruby|julia|lua)$/, { code: "eE", file: "", other: "IMFr", operand: "file", moreOptions: true }],
  [/^(?:node|nodejs)$/, { code: "ep", file: "", other: "r", operand: "file", moreOptions: true }],
  [/^(?:R|Rscript|gnuplot)$/, { code: "e", file: "f", other: "", operand: "file", moreOptions: true }],
];

const SHELL = /^(?:(?:ba|da|z|k|a|t?c|fi)?sh|\$\{?(?:SHELL|BASH|0)\}?)$/;

/** Programs whose own options are followed by a command, with the letters of the options that take a value. */
const WRAPPERS = new Map(
  Object.entries({
    ...{ builtin: "", command: "", env: "uC", exec: "a", ionice: "cn", nice: "n", nohup: "", setsid: "" },
    ...{ stdbuf: "ioe", sudo: "ugCD", taskset: "", time: "fo", timeout: "sk", xargs: "IdEnLPsa" },
  }),
);
/** The same for programs that join the words of that command and give them to a shell. */
const JOINERS = new Map(Object.entries({ eval: "", parallel: "jPNnLSaICd", ssh: "pilFoJLR", watch: "n" }));
/** Programs that start a command somewhere among their arguments. */
const LAUNCHERS = /^(?:apptainer|singularity|docker|podman|conda|mamba|micromamba|pixi|uv|srun|mpirun|mpiexec|flock)$/;
const STDIN = /^(?:-|\/dev\/stdin|\/dev\/fd\/\d+|\/proc\/self\/fd\/\d+)$/;

export function programName(word: Word): string {
  return posix.basename(word.value);
}

/** Where among its words a command names other programs to start. */
export function startedBy(words: Word[]): number[] {
  const name = programName(words[0]);
  const places = (test: (word: Word, at: number) => boolean): number[] =>
    words.flatMap((word, at) => (at > 0 && test(word, at) ? [at] : []));
  const isShell = (word: Word): boolean => SHELL.test(programName(word));
  if (name === "find") return places((_, at) => /^-(?:exec|ok)(?:dir)?$/.test(words[at - 1].value));
  if (LAUNCHERS.test(name)) return places((word) => isShell(word) || interpreterOf(word) !== undefined).slice(0, 1);
  if (name === "command" && /^-[vV]$/.test(words[1]?.value ?? "")) return [];
  const letters = WRAPPERS.get(name);
  if (letters === undefined)
    return places((word, at) => isShell(word) && /^-[a-z]*c$/.test(words[at + 1]?.value ?? ""));
  const start = afterOptions(words, letters);
  return start < words.length ? [start] : [];
}

export function codeOf(words: Word[]): Code | undefined {
  const [first, ...args] = words;
  const name = programName(first);
  const shell = (texts: Word[][], others: Word[] = []): Code => ({ language: "shell", texts, files: [], others });
  const letters = JOINERS.get(name);
  if (letters !== undefined) {
    const start = afterOptions(words, letters);
    const list = words.findIndex(({ value }) => value.startsWith(":::"));
    const text = words.slice(start, list < 0 ? undefined : list);
    // Without a command, parallel runs each of its arguments.
    return shell(text.length > 0 ? [text] : words.slice(start + 1).map((word) => [word]), words.slice(1, start));
  }
  if (name === "trap" || name === "alias") return shell(args.map((word) => [word]));
  const option = { su: /^-c/, sbatch: /^--wrap/, env: /^-S/ }[name];
  const at = option instanceof RegExp ? args.findIndex(({ value }) => option.test(value)) : -1;
  if (at >= 0) return shell(args.slice(at, at + 2).map((word) => [word]));
  if (SHELL.test(name) || name === "source" || name === ".") return shellCode(args);
  const interpreter = interpreterOf(first);
  return interpreter && interpreterCode(interpreter, args);
}

function afterOptions(words: Word[], letters: string): number {
  let operands = /^(?:timeout|taskset|ssh)$/.test(programName(words[0])) ? 1 : 0;
  for (let at = 1; at < words.length; at++) {
    const { value } = words[at];
    const isCount = /^\d+$/.test(words[at + 1]?.value.replace(SLOT, "0") ?? "");
    if (/^-\w$/.test(value) ? letters.includes(value[1]) : /^--[\w-]+$/.test(value) && isCount) at++;
    else if (!(words[0].value !== "eval" && /^-|^\w+=/.test(value)) && operands-- === 0) return at;
  }
  return words.length;
}

function shellCode(args: Word[]): Code {
  const isOption = (word: Word, at: number): boolean =>
    /^[-+]./.test(word.value) || /^[-+]\w*[oO]$|^--(?:rc|init-)file$/.test(args[at - 1]?.value ?? "");
  const at = args.findIndex((word, index) => !isOption(word, index));
  const others = at < 0 ? args : args.slice(0, at);
  const has = (letter: string): boolean => others.some(({ value }) => /^-\w+$/.test(value) && value.includes(letter));
  const given = at < 0 || has("s") || STDIN.test(args[at].value) ? [] : [args[at]];
  return { language: "shell", texts: has("c") && at >= 0 ? [given] : [], files: has("c") ? [] : given, others };
}

function interpreterOf(word: Word): Interpreter | undefined {
  return INTERPRETERS.find(([names]) => names.test(programName(word)))?.[1];
}

function interpreterCode({ code, file, other, operand, moreOptions }: Interpreter, args: Word[]): Code {
  const found: Code = { language: "other", texts: [], files: [], others: [] };
  for (let at = 0; at < args.length; at++) {
    const word = args[at];
    const given = found.texts.length + found.files.length > 0;
    if (given && (!moreOptions || word.value === "--")) break;
    const long = /^--(expression|source|eval|print|file)(=|$)/.exec(word.value);
    const option = long ?? new RegExp(`^-[a-zA-Z0-9]*?([${code}${file}${other}])(.?)`, "s").exec(word.value);
    if (option) {
      const argument = option[2] === "" ? args[++at] : word;
      if (argument === undefined) break;
      if (long ? option[1] === "file" : file.includes(option[1])) found.files.push(argument);
      else if (long || code.includes(option[1])) found.texts.push([argument]);
    } else if (/^-./.test(word.value)) continue;
    else if (given) found.others.push(word);
    else if (operand === "code") found.texts.push([word]);
    else {
      found.files.push(word);
      break;
    }
  }
  return { ...found, files: found.files.filter(({ value }) => !STDIN.test(value)) };
}
