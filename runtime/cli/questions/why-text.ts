import { commandLine, withoutWatcher } from "../../model/command-line.ts";
import { counted } from "../../model/counted.ts";
import { atMost } from "../../model/first-few.ts";
import type { Why, WhyMatch } from "../../query/why.ts";
import { causeLines, inputLines, NOT_OBSERVED, previewNote } from "../inspect/doubts-text.ts";
import { elementLine, shortPath } from "../inspect/element-text.ts";
import { oneLine, paragraphs } from "../text.ts";

const HEADINGS = { made: "Made by", saved: "Saved from", input: "An input of" };
const MOST_SAVED_FILES = 10;

/** A label with its lines. It is left out when it has none. */
type Fact = [label: string, ...lines: (string | false | null | undefined)[]];

export function whyText(path: string, { contentId, matches, total, empty }: Why): string {
  const hidden = total - matches.length;
  return paragraphs(
    empty && `${path} is empty, and an empty file cannot be told by its bytes. It is looked for by its path alone.`,
    total === 0 &&
      `No recorded run ${empty ? "saved or read an empty file there" : `made, saved or read a file with the bytes of ${path} (${contentId})`}.`,
    ...matches.map(matchText),
    hidden > 0 && `Older matches left out: ${hidden}. Use --matches ${total} for all.`,
  );
}

function matchText(match: WhyMatch): string {
  const { kind, program } = match;
  const params = JSON.stringify(match.params);
  const facts: Fact[] = [
    ["file", kind === "made" ? `${match.group}/${match.path}` : match.path],
    ["preview", match.preview !== undefined && `this is ${previewNote(match.preview)}`],
    ["element", match.element],
    ["command", match.command && commandLine(withoutWatcher(match.command))],
    ["program", program && `${program.path} (${program.contentId})`],
    ["reused", match.reusedFrom && `from run ${match.reusedFrom}, which really made it`],
    ["parameters", params !== "{}" && params],
    ["git", match.commit && `${match.commit}:${match.gitPath}`],
    ["bytes", match.dropped && 'dropped by "rastro gc"; --resume or replay makes them again'],
    ["bytes", match.secret && "not stored, since they hold a secret"],
    ...(kind === "input" ? futureOf(match) : pastOf(match)),
  ];
  return [
    `${HEADINGS[kind]} step "${match.step}" of run ${match.runId} (${match.runName}, ${match.startedAt})`,
    ...facts.flatMap(([label, ...lines]) =>
      lines.filter(Boolean).map((line, at) => `  ${(at === 0 ? label : "").padEnd(11)} ${oneLine(line, 2000)}`),
    ),
    ...(kind === "input" ? (match.outcomes?.results ?? []) : match.sources).map((each) => `    ${elementLine(each)}`),
  ].join("\n");
}

function pastOf(match: WhyMatch): Fact[] {
  const { possibleCauses, observed, sources, totalSources, coarse } = match;
  const doubt = coarse ? "; through a coarse step, so some may have had no part" : "";
  return [
    ["may matter", ...causeLines(possibleCauses)],
    ["inputs", ...inputLines(match), !observed && NOT_OBSERVED],
    ["sources", someOf(sources.length, totalSources, "element") + doubt],
  ];
}

function futureOf({ tasks = [], totalTasks = 0, observed, outcomes }: WhyMatch): Fact[] {
  const names = tasks.map(
    ({ group, id, element, status }) => (group ?? id) + (element || group === undefined ? "" : ` (${status})`),
  );
  const readBy: Fact[] = [
    ["read by", totalTasks > 0 && `${someOf(tasks.length, totalTasks, "task")}: ${names.join(", ")}`],
    ["", totalTasks > 0 && !observed && "Not all were observed, so this is what they declared or named."],
  ];
  if (outcomes === undefined) return readBy;
  const { steps, savedFiles, results, totalResults } = outcomes;
  const saved = atMost(savedFiles.map(shortPath), MOST_SAVED_FILES, (rest) => `and ${counted(rest, "more file")}`);
  return [
    ...readBy,
    ["reached", oneLine(steps.join(", "), 300)],
    ["saved as", ...saved],
    ["results", someOf(results.length, totalResults, "element")],
  ];
}

function someOf(shown: number, total: number, noun: string): string {
  return counted(total, noun) + (shown < total ? `, ${shown} of them here` : "");
}
