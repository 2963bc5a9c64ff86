import { forEachChild, type SyntaxNode } from "unbash";
import { startedBy } from "./commands.ts";

/** What can be read off a script before it runs. */
export interface Mentions {
  /** The names of the programs that it starts through PATH. */
  programs: string[];
  /** Where those names stand in the script. */
  calls: { name: string; pos: number }[];
  /** Whether it starts every one of them, and leaves PATH as it is. Then one that is missing is sure to fail it. */
  needsAll: boolean;
  /** Its words without their quotes. Some name files. */
  words: string[];
}

const BUILTINS = new Set(
  (
    ". : [ alias bg bind break builtin caller cd command compgen complete compopt continue declare dirs disown echo " +
    "enable eval exec exit export false fc fg getopts hash help history jobs kill let local logout mapfile popd printf " +
    "pushd pwd read readarray readonly return set shift shopt source suspend test times trap true type typeset ulimit " +
    "umask unalias unset wait"
  ).split(" "),
);
const CHANGES_COURSE = /^(?:\.|source|eval|hash|alias|exit|exec|set|module|ml|spack|conda|mamba|micromamba|PATH=.*)$/s;
const STRAIGHT = new Set<SyntaxNode["type"]>(["Script", "Statement", "Pipeline", "AndOr", "Command"]);

export function mentionsOf(tree: SyntaxNode): Mentions {
  const calls: Mentions["calls"] = [];
  const functions = new Set<string>();
  const words = new Set<string>();
  let needsAll = true;
  const visit = (node: SyntaxNode, straight: boolean): void => {
    // Positions in it count within another text.
    if (node.type === "Script" && node.source !== undefined) return;
    if (node.type === "Function") functions.add(node.name.value);
    if (node.type === "Word") words.add(node.value);
    if (node.type === "Assignment" && node.name === "PATH") needsAll = false;
    if (node.type === "Command" && node.name) {
      const own = [node.name, ...node.args.filter((each) => each.type === "Word")];
      const started = startedBy(own);
      for (const { text, pos } of [own[0], ...started.map((at) => own[at])]) {
        if (/^[\w.+-]+$/.test(text)) calls.push({ name: text, pos });
      }
      needsAll &&= straight && started.length === 0 && !CHANGES_COURSE.test(node.name.value);
    }
    const optional = node.type === "AndOr" && node.operators.includes("||");
    forEachChild(node, (child) => visit(child, straight && !optional && STRAIGHT.has(node.type)));
  };
  visit(tree, true);
  const external = calls.filter(({ name }) => !BUILTINS.has(name) && !functions.has(name));
  return { programs: [...new Set(external.map(({ name }) => name))], calls: external, needsAll, words: [...words] };
}
