import { commandLine } from "../../model/command-line.ts";
import type { Why, WhyMatch } from "../../query/why.ts";
import { elementLine } from "../inspect/element-text.ts";
import { counted, oneLine, plain } from "../text.ts";

const HEADINGS = { made: "Made by", saved: "Saved from", input: "An input of" };

export function whyText(path: string, { contentId, matches, total }: Why): string {
  if (total === 0) return plain(`No recorded run made, saved or read a file with the bytes of ${path} (${contentId}).`);
  const hidden = total - matches.length;
  const rest = hidden > 0 ? [`Older matches left out: ${hidden}. Use --matches ${total} for all.`] : [];
  return plain([...matches.map(matchText), ...rest].join("\n\n"));
}

function matchText(match: WhyMatch): string {
  const { kind, program, sources, totalSources } = match;
  const params = JSON.stringify(match.params);
  const doubts = kind === "input" ? [] : match.possibleCauses;
  const causes = [
    ...doubts.flatMap(({ step, captured }) =>
      captured.map(({ name, preview }) => `"${step}" captured ${name} = ${preview}`),
    ),
    ...new Set(doubts.flatMap(({ actions }) => actions.map(({ op, step }) => `the earlier ${op} on "${step}"`))),
  ];
  const facts: [label: string, text: string | null | undefined][] = [
    ["file", kind === "made" ? `${match.group}/${match.path}` : match.path],
    ["element", match.element],
    ["command", match.command && commandLine(match.command)],
    ["program", program && `${program.path} (${program.contentId})`],
    ["reused", match.reusedFrom && `from run ${match.reusedFrom}, which really made it`],
    ["parameters", params === "{}" ? undefined : params],
    ["git", match.commit && `${match.commit}:${match.gitPath}`],
    ...causes.slice(0, 10).map((cause, at): [string, string] => [at === 0 ? "may matter" : "", cause]),
  ];
  const lines = [
    `${HEADINGS[kind]} step "${match.step}" of run ${match.runId} (${match.runName}, ${match.startedAt})`,
    ...facts.flatMap(([label, text]) => (text ? [`  ${label.padEnd(11)} ${oneLine(text, 2000)}`] : [])),
  ];
  if (kind === "input") return lines.join("\n");
  const shown = sources.length < totalSources ? `, the first ${sources.length} here` : "";
  const doubt = match.coarse ? "; through a coarse step, so some may have had no part" : "";
  lines.push(`  ${"sources".padEnd(11)} ${counted(totalSources, "element")}${shown}${doubt}`);
  return [...lines, ...sources.map((source) => `    ${elementLine(source)}`)].join("\n");
}
