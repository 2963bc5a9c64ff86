import { parse } from "unbash";
import { InputError } from "../../model/errors.ts";
import { compileText, type Piece, type Value } from "../prepare/text-template.ts";
import { withFailureChecks } from "./failures.ts";
import { LIMITS, type Limit, limitsOf } from "./limits.ts";
import { type Mentions, mentionsOf } from "./mentions.ts";
import { type Quoting, quotingsOf, withOpenDocuments, written } from "./quoting.ts";
import { SLOT, slot, UnsafePlace } from "./slots.ts";
import { watched } from "./watcher.ts";

export interface ShellTemplate {
  /** What the script names, when that is the same for every group. */
  mentions: Mentions | undefined;
  /** `owner` names the holder of the values in errors. `isScript` tells the programs that lie in `scriptDir`. */
  fill(values: Record<string, unknown>, owner: string, isScript?: (name: string) => boolean): ShellCommand;
}

export interface ShellCommand {
  command: string[];
  mentions: Mentions;
}

/** A script with slots, and what is known of each. */
interface Layout {
  script: string;
  quotings: Quoting[];
  limits: Set<Limit>[];
  /** The parts whose failure bash would not notice, as the template has them. */
  parts: string[];
  mentions: Mentions;
}

const BASH = ["bash", "-euo", "pipefail", "-c"];
/** A function that another shell runs, as under xargs or parallel, finds its values only in the environment. */
const EXPORTS_FUNCTIONS = /\b(?:(?:export|declare|typeset)(?:\s+-\w+)*\s+-\w*f|set\s+(?:-\w*a|-o\s+allexport))/;
/** A template with loops may give another script for each group. */
const MAX_LAYOUTS = 100;

const compiled = new Map<string, ShellTemplate>();

/** It refuses a template in which a value could run as code: at once or, if tags choose its text, when it is filled. */
export async function compileShell(text: string): Promise<ShellTemplate> {
  const template = compiled.get(text) ?? (await compile(text));
  compiled.set(text, template);
  return template;
}

async function compile(text: string): Promise<ShellTemplate> {
  if (/[\0\uE000\uE001]/.test(text)) throw new InputError("The script of runShell has a character that is not text.");
  if (text.trim() === "") throw new InputError("The script of runShell is empty.");
  const template = await compileText(dedented(text));
  const layouts = new Map<string, Layout>();
  const layoutOf = (pieces: Piece[]): Layout => {
    let slots = 0;
    const script = pieces.map((piece) => (typeof piece === "string" ? piece : slot(slots++))).join("");
    const layout = layouts.get(script) ?? layOut(script, valuesOf(pieces));
    if (layouts.size < MAX_LAYOUTS) layouts.set(script, layout);
    return layout;
  };
  return {
    mentions: template.outline && layoutOf(template.outline).mentions,
    fill(values, owner, isScript = () => false) {
      const pieces = template.fill(values, owner);
      const layout = layoutOf(pieces);
      return commandOf({ ...layout, script: withScriptPaths(layout, isScript) }, valuesOf(pieces), owner);
    },
  };
}

function layOut(given: string, values: Value[]): Layout {
  const withTags = (text: string): string => text.replace(SLOT, (_, index) => values[index].tag);
  try {
    const own = withOpenDocuments(given);
    const tree = parse(own);
    const quotings = quotingsOf(own, tree);
    const limits = values.length > 0 ? limitsOf(own, tree) : [];
    const { script, parts, moved } = withFailureChecks(own, tree);
    const mentions = mentionsOf(tree);
    const calls = mentions.calls.map(({ name, pos }) => ({ name, pos: moved(pos) }));
    return { script, quotings, limits, parts: parts.map(withTags), mentions: { ...mentions, calls } };
  } catch (error) {
    if (!(error instanceof UnsafePlace)) throw error;
    const line = given.split("\n").find((each) => each.includes(slot(error.slot))) ?? "";
    const shown = withTags(line.trim());
    throw new InputError(
      `runShell refuses this script, because ${values[error.slot].tag} ${error.message}\n  ${shown}`,
    );
  }
}

function withScriptPaths({ script, mentions }: Layout, isScript: (name: string) => boolean): string {
  return mentions.calls
    .filter(({ name }) => isScript(name))
    .sort((a, b) => b.pos - a.pos)
    .reduce((edited, { pos }) => `${edited.slice(0, pos)}"$RASTRO_SCRIPT_DIR"/${edited.slice(pos)}`, script);
}

function commandOf(layout: Layout, values: Value[], owner: string): ShellCommand {
  const { script, quotings, limits, parts, mentions } = layout;
  const variables = new Map<string, string>();
  const body = script.replace(SLOT, (_, index: string, at: number) => {
    const { tag, text } = values[Number(index)];
    const own = limits[Number(index)];
    // The value is not shown, since it may be a secret.
    const problem = text.includes("\0") ? "holds a NUL." : [...own].find(({ allows }) => !allows.test(text))?.problem;
    if (problem !== undefined) throw new InputError(`The value of ${tag} for ${owner} ${problem}`);
    const variable = (): string => {
      if (!variables.has(text)) variables.set(text, `rastro_${variables.size + 1}`);
      return variables.get(text) ?? "";
    };
    const quoting = quotings[Number(index)];
    // Letters would lengthen the name of a variable that stands just before.
    const afterName = /\$\w+$/.test(script.slice(Math.max(0, at - 200), at));
    if (afterName && (quoting.kind === "double" || quoting.kind === "document")) return `\${${variable()}}`;
    return own.has(LIMITS.arithmetic) && !afterName ? text : written(text, quoting, variable);
  });
  const words = mentions.words.map((word) => word.replace(SLOT, (_, index) => values[index].text));
  if (variables.size === 0) return { command: watched(parts, [...BASH, body]), mentions: { ...mentions, words } };
  // As arguments, values stay as they are, so a secret among them can be found and masked.
  const names = [...variables.values()].map((name, at) => `${name}="\${${at + 1}}"`);
  const declare = EXPORTS_FUNCTIONS.test(script) ? "declare -rx" : "readonly";
  const command = [...BASH, `${declare} ${names.join(" ")}; set --; ${body}`, "bash", ...variables.keys()];
  return { command: watched(parts, command), mentions: { ...mentions, words } };
}

function valuesOf(pieces: Piece[]): Value[] {
  return pieces.filter((piece) => typeof piece !== "string");
}

/** A script that starts on a line of its own loses the indentation that it has in the workflow. */
function dedented(text: string): string {
  if (!/^[ \t]*\n/.test(text)) return text;
  const lines = text.trimEnd().split("\n").slice(1);
  const indent = Math.min(...lines.filter((line) => line.trim() !== "").map((line) => line.search(/\S/)));
  return lines.map((line) => line.slice(indent)).join("\n");
}
