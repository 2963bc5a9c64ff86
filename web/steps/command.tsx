import type { ReactNode } from "react";
import type { ProgramRecord } from "../../runtime/model/records.ts";
import { commandLine, commandText } from "../data/format.ts";
import { PlainText } from "../parts/code.tsx";

export function Command({ command, redirects = {} }: Pick<ProgramRecord, "command" | "redirects">): ReactNode {
  const { stdin, stdout, stderrToStdout } = redirects;
  const arrows = [
    stdin && `< ${commandLine([stdin])}`,
    stdout && `> ${commandLine([stdout])}`,
    stderrToStdout && "2>&1",
  ].filter(Boolean);
  return (
    <PlainText>{arrows.length > 0 ? [commandLine(command), ...arrows].join(" ") : commandText(command)}</PlainText>
  );
}
