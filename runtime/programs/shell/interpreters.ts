/** The programs that are known to run one of their arguments, and where they take it from. */
import { posix } from "node:path";
import type { Word } from "unbash";

export interface Interpreter {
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

/** Programs that start the command which follows their own options, with the letters of those that take a value. */
const WRAPPERS: Record<string, string> = {
  builtin: "",
  command: "",
  env: "uC",
  exec: "a",
  ionice: "cn",
  nice: "n",
  nohup: "",
  setsid: "",
  stdbuf: "ioe",
  sudo: "ugCD",
  taskset: "",
  time: "fo",
  timeout: "sk",
  xargs: "IdEnLPsa",
};

/** Programs that start a command somewhere among their arguments. */
const LAUNCHERS = /^(?:apptainer|singularity|docker|podman|conda|mamba|micromamba|pixi|uv|srun|mpirun|mpiexec|flock)$/;

export function programName(word: Word): string {
  return posix.basename(word.value);
}

export function isShell(word: Word): boolean {
  return /^(?:(?:ba|da|z|k|a|t?c|fi)?sh|\$\{?(?:SHELL|BASH|0)\}?)$/.test(programName(word));
}

export function interpreterOf(word: Word): Interpreter | undefined {
  return INTERPRETERS.find(([names]) => names.test(programName(word)))?.[1];
}

/** Where among its words a command names other programs to start. */
export function startedBy(words: Word[]): number[] {
  const name = programName(words[0]);
  const places = (test: (word: Word, at: number) => boolean): number[] =>
    words.flatMap((word, at) => (at > 0 && test(word, at) ? [at] : []));
  if (name === "find") return places((_, at) => /^-(?:exec|ok)(?:dir)?$/.test(words[at - 1].value));
  if (LAUNCHERS.test(name)) return places((word) => isShell(word) || interpreterOf(word) !== undefined).slice(0, 1);
  if (!Object.hasOwn(WRAPPERS, name)) {
    return places((word, at) => isShell(word) && /^-[a-z]*c$/.test(words[at + 1]?.value ?? ""));
  }
  if (name === "command" && /^-[vV]$/.test(words[1]?.value ?? "")) return [];
  let operands = name === "timeout" || name === "taskset" ? 1 : 0;
  for (let at = 1; at < words.length; at++) {
    const { value } = words[at];
    if (/^-\w$/.test(value) && WRAPPERS[name].includes(value[1])) at++;
    else if (!/^-|^\w+=/.test(value) && operands-- === 0) return [at];
  }
  return [];
}

export interface ProgramText {
  code: Word[];
  files: Word[];
  /** Operands that it would take for options if they began with a dash. */
  operands: Word[];
}

/** Sorts an interpreter's arguments. With neither code nor files, it reads its program from stdin. */
export function programTextOf(interpreter: Interpreter, args: Word[]): ProgramText {
  const found: ProgramText = { code: [], files: [], operands: [] };
  for (let at = 0; at < args.length; at++) {
    const word = args[at];
    const given = found.code.length + found.files.length > 0;
    if (given && (!interpreter.moreOptions || word.value === "--")) break;
    const long = /^--(expression|source|eval|print|file)(=|$)/.exec(word.value);
    const letters = `${interpreter.code}${interpreter.file}${interpreter.other}`;
    const short = new RegExp(`^-[a-zA-Z0-9]*?([${letters}])(.?)`, "s").exec(word.value);
    const option = long ?? short;
    if (option) {
      const argument = option[2] === "" ? args[++at] : word;
      if (argument === undefined) break;
      if (long ? option[1] === "file" : interpreter.file.includes(option[1])) found.files.push(argument);
      else if (long || interpreter.code.includes(option[1])) found.code.push(argument);
    } else if (/^-./.test(word.value)) continue;
    else if (given) found.operands.push(word);
    else if (interpreter.operand === "code") found.code.push(word);
    else return { ...found, files: [word] };
  }
  return found;
}
