import { relative } from "node:path";
import { commandLine, withoutWatcher } from "../../model/command-line.ts";
import { counted } from "../../model/counted.ts";
import { firstFew } from "../../model/first-few.ts";
import { isInside } from "../../model/is-inside.ts";
import { groupBy } from "../../model/maps.ts";
import { VERSION_MANAGER } from "../../programs/software/installed-files.ts";
import type { UsedSoftware } from "../programs/software.ts";
import type { Readers } from "../readers.ts";
import { gatherFacts, type MethodsFacts, type MethodsStep } from "./facts.ts";

const MOST_ROWS = 300;
const LONGEST_FUNCTION = 600;
const ABOUT_CONTENT_IDS =
  "A content id is the checksum that `git hash-object --no-filters FILE` prints. For a Python or R package it is that of its metadata file.";
/** Every script uses some of these, and no paper names them. The table of software still does. */
const PLUMBING = /^(bash|dash|coreutils|findutils|grep|sed|gzip|debianutils|util-linux|libc-bin)$/;

export interface Methods extends MethodsFacts {
  /** A draft of the section, from the facts beside it. */
  markdown: string;
}

export async function methodsOf(readers: Readers, run: string): Promise<Methods> {
  const facts = await gatherFacts(readers, run);
  return { ...facts, markdown: methodsMarkdown(facts) };
}

/** All that a user wrote stands in code spans or is escaped, so it stays text in any renderer. */
function methodsMarkdown(facts: MethodsFacts): string {
  const { runId, name, startedAt, versions, params, baseDir } = facts;
  const place = (path: string): string => code(isInside(baseDir, path) ? relative(baseDir, path) : path);
  const rounds = groupBy(facts.steps, ({ site, id, op, code, named, name, programs }) =>
    JSON.stringify([site ?? id, op, code, named && name, programs && id]),
  );
  const software = facts.software
    .filter(isWorthNaming)
    .map((each) => [
      escaped(each.name),
      escaped(each.version ?? "unknown") + (each.mixed ? " **(mixed)**" : ""),
      each.source === undefined ? place(each.path) : `${escaped(each.package ?? "")} (${each.source})`,
      someOf(each.steps),
      code(each.contentId),
    ]);
  const inputs = facts.inputs.map((file) => [
    place(file.path),
    String(file.size),
    someOf(file.steps),
    code(file.contentId),
  ]);
  const parameters = Object.entries(params ?? {}).map(([key, value]) => [code(key), code(JSON.stringify(value))]);
  return [
    "# Methods",
    ...facts.warnings.map((warning) => `> **Check before use.** ${escaped(warning)}`),
    `The data were processed by the workflow ${code(name)} with Rastro ${versions.rastro} on Node.js ` +
      `${versions.node.replace(/^v/, "")} (run ${runId}, started on ${startedAt.slice(0, 10)}).`,
    ...table("Parameters", ["Name", "Value"], parameters),
    "## Steps",
    ...[...rounds.values()].map(stepItem),
    ...table("Software", ["Name", "Version", "Package", "Steps", "Content id"], software),
    ...table("Input files", ["File", "Bytes", "Steps", "Content id"], inputs),
    ...(facts.inputs.length + facts.software.length > 0 ? [ABOUT_CONTENT_IDS] : []),
  ].join("\n\n");
}

/** `rounds` are the steps that a loop made at one place in the script. They make one item of the list. */
function stepItem(rounds: MethodsStep[], at: number): string {
  const [{ name, named, op, programs, origin, environment, code: source }] = rounds;
  const { elements, captured } = rounds[rounds.length - 1];
  const sentences = [
    named ? `**${escaped(name)}** (${op})` : `**${op}**`,
    rounds.length > 1 && `was applied ${rounds.length} times, and last`,
    programs
      ? `ran ${counted(programs.tasks, "task")}${toolsOf(programs.software)}.`
      : `gave ${counted(elements, "element")}.`,
    environment?.kind === "container" && `It ran in the image ${code(environment.source)} (${environment.digest}).`,
    environment?.kind === "conda" && `It ran in the conda environment of ${code(environment.source)}.`,
    origin && `They come from step ${origin.step} of run ${origin.runId}.`,
    captured.length > 0 && `It used ${captured.map((each) => code(`${each.name} = ${each.preview}`)).join(", ")}.`,
  ];
  const [first, ...others] = programs?.commands ?? [];
  if (others.length > 0) {
    const example = first.group === undefined ? "one" : `that of ${code(first.group)}`;
    sentences.push(`Of its ${others.length + 1} commands, ${example} was:`);
  }
  const shown = first === undefined && source !== undefined && source.length <= LONGEST_FUNCTION ? source : "";
  const isBrief = shown.length <= 80 && !shown.includes("\n");
  if (shown && isBrief) sentences.splice(1, 0, code(shown));
  const block = first ? fenced(shellText(first), "sh") : !isBrief && fenced(unindented(shown), "ts");
  const number = `${at + 1}. `;
  const body = block ? `\n\n${block.replace(/^(?=.)/gm, " ".repeat(number.length))}` : "";
  return number + sentences.filter(Boolean).join(" ") + body;
}

/** The shims of a version manager only lead to the program that counts. */
function isWorthNaming({ path, mixed }: Pick<UsedSoftware, "path" | "mixed">): boolean {
  return mixed || !VERSION_MANAGER.test(path) || /\/(versions|installs|toolchains|candidates|image)\//.test(path);
}

/** One name for each package. The packages that come with R are named as R. */
function toolsOf(all: UsedSoftware[]): string {
  const software = all.filter(isWorthNaming);
  const tools = software.filter((each) => !PLUMBING.test(each.package ?? ""));
  const names = new Map<string, string>();
  for (const { name, package: owner, version } of tools.length > 0 ? tools : software) {
    if (owner === "R" && software.some((each) => each.name === "R" && each.version)) continue;
    const key = `${owner ?? name} ${version}`;
    if (!names.has(key)) names.set(key, escaped([owner === "R" ? owner : name, version].filter(Boolean).join(" ")));
  }
  return names.size === 0 ? "" : ` with ${[...names.values()].join(", ")}`;
}

/** A function's first line has lost the indentation that the others still have. */
function unindented(source: string): string {
  const depth = Math.min(...Array.from(source.matchAll(/\n( *)\S/g), ([, spaces]) => spaces.length), source.length);
  return source.replaceAll(`\n${" ".repeat(depth)}`, "\n");
}

/** A shell's script reads better without the shell around it. */
function shellText(program: { command: string[]; env: Record<string, string> }): string {
  const command = withoutWatcher(program.command);
  const variables = Object.entries(program.env).map(([name, value]) => `export ${name}=${commandLine([value])}\n`);
  const isScript = /^(.*\/)?(ba)?sh$/.test(command[0]) && command.at(-2) === "-c";
  return variables.join("") + (isScript ? (command.at(-1) ?? "").trim() : commandLine(command));
}

function table(heading: string, columns: string[], rows: string[][]): string[] {
  if (rows.length === 0) return [];
  const line = (cells: string[]): string => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
  const lines = [columns, columns.map(() => "---"), ...rows.slice(0, MOST_ROWS)].map(line);
  const rest =
    rows.length > MOST_ROWS ? [`${rows.length - MOST_ROWS} more are listed by \`rastro methods --json\`.`] : [];
  return [`## ${heading}`, lines.join("\n"), ...rest];
}

function someOf(names: string[]): string {
  return escaped(firstFew(names, 5));
}

function escaped(text: string): string {
  return oneLine(text).replace(/[\\`*[\]<>&~$]|(?<![\p{L}\d])_|_(?![\p{L}\d])/gu, "\\$&");
}

function code(text: string): string {
  const fence = fenceFor(text, 1);
  return fence.length === 1 && text !== "" ? `\`${oneLine(text)}\`` : `${fence} ${oneLine(text)} ${fence}`;
}

function fenced(text: string, language: string): string {
  const fence = fenceFor(text, 3);
  return `${fence}${language}\n${text}\n${fence}`;
}

function fenceFor(text: string, shortest: number): string {
  return "`".repeat((text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length + 1), shortest));
}

function oneLine(text: string): string {
  return text.replace(/\s*[\r\n]\s*/g, " ");
}
