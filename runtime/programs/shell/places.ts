import type { SyntaxNode, Word } from "unbash";
import { ARGUMENTS, all, Flows, isVariable, ownSlots, type Source, sourcesOf, variablesIn } from "./flows.ts";
import { LIMITS, type Limit } from "./limits.ts";
import { slot, UnsafePlace } from "./slots.ts";

const RUN_BY_BASH = ["$PS4", "$BASH_ENV", "$ENV", "$PROMPT_COMMAND", "$BASH_CMDS", "$BASH_ALIASES"];
/** The start of one of sed's or Perl's, with a mark that a value in a string may hold. */
const SUBSTITUTION = /(?:^|[;{]|=~)\s*[sy][,:+]/;
const INTEGERS = ["$RANDOM", "$SRANDOM", "$OPTIND", "$HISTCMD", "$SECONDS", "$BASHPID"];

/** What a command reads as stdin: the text of a here-document or a here-string, and whatever else it may come from. */
export interface Stdin {
  text?: { node: SyntaxNode; value: string };
  sources: Source[];
}

/** What is found while a script is walked: where text is evaluated, and what flows into what. */
export class Places {
  readonly flows: Flows;
  /** What bash reads as arithmetic or as a name, and what another language reads as code. */
  readonly evaluated: Source[] = [...INTEGERS];
  readonly foreign: Source[] = [];
  readonly functions = new Set<string>();
  readonly calls: Word[][] = [];
  /** `declare a="(…)"` expands the text again if `a` is an array. */
  readonly declared: Source[] = [];
  usesArrays = false;
  /** Text that a shell parses again, which has yet to be walked. */
  readonly inner: { script: string; stdin: Stdin }[] = [];
  private readonly slots: number[];
  private readonly own: Set<Limit>[];
  private readonly run: { sources: Source[]; where: string }[] = [{ sources: RUN_BY_BASH, where: "by bash" }];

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

  arithmetic(node: SyntaxNode, text: string): void {
    const own = ownSlots(node, text);
    this.limit(own, LIMITS.arithmetic);
    const others = sourcesOf(node).filter((source) => typeof source !== "number" || !own.includes(source));
    this.evaluated.push(...others, ...variablesIn(text));
  }

  /** A name may have a subscript, which is arithmetic. */
  name(word: Word): void {
    for (const index of ownSlots(word, word.text)) throw new UnsafePlace(index, "stands in the name of a variable.");
    if (isVariable(word)) this.evaluated.push(...sourcesOf(word));
    this.evaluated.push(...variablesIn(/\[.*/s.exec(word.value)?.[0] ?? ""));
  }

  foreignCode(node: SyntaxNode, text: string): void {
    const own = ownSlots(node, text);
    for (const index of own) {
      const [before, after] = text.split(slot(index));
      const line = before.slice(before.lastIndexOf("\n") + 1).replace(/\\./g, "");
      const [code, string] = line.replace(/"[^"]*"|'[^']*'/g, "").split(/["']/);
      const isEnclosed = (opening: string): boolean =>
        ["/", "|", "#"].some((mark) => opening.includes(mark) && after.split("\n")[0].includes(mark));
      // A quote inside a pattern, as in s/"old"/"new"/, begins no string.
      if (string === undefined) this.limit([index], isEnclosed(line) ? LIMITS.word : LIMITS.number);
      else this.limit([index], isEnclosed(code) || SUBSTITUTION.test(code) ? LIMITS.word : LIMITS.string);
    }
    this.foreign.push(...sourcesOf(node).filter((source) => typeof source !== "number" || !own.includes(source)));
  }

  code(sources: Source[], where: string): void {
    this.run.push({ sources, where });
  }

  limit(slots: number[], limit: Limit): void {
    for (const index of slots) this.own[index].add(limit);
  }
}
