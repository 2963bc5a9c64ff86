import { dirname } from "node:path";
import { MASK } from "../../engine/secrets.ts";
import { commandLine } from "../../model/command-line.ts";
import type { Launch } from "../../programs/launchers/launcher.ts";

export const COMMAND_FILE = "command.sh";
export const LEFT_FOLDER = ".rastro-left";
export const SCRIPTS_FOLDER = ".rastro-scripts";

const VARIABLE = /^[A-Za-z_]\w*$/;

interface Surroundings {
  title: string;
  /** The folder of the task's files, relative to the script. */
  work: string;
  /** What a failed task left there, and a fresh one would not find. */
  inTheWay: string[];
  notes: string[];
}

/** A POSIX shell script that starts a program as Rastro did. Every recorded word is quoted, and none runs as code. */
export function commandScript(launch: Launch, { title, work, inTheWay, notes }: Surroundings): string {
  const secrets = new SecretVariables();
  const word = (text: string): string => secrets.quote(text);
  const variables = Object.entries(launch.env).flatMap(([name, value]) => (value === undefined ? [] : [[name, value]]));
  const [plain, odd] = [true, false].map((isPlain) => variables.filter(([name]) => VARIABLE.test(name) === isPlain));
  const exports = plain.map(([name, value]) => `export ${name}=${secrets.quote(value, name)}`);
  const { stdin, stdout } = launch;
  const command = [
    ...(odd.length > 0 ? ["env --", ...odd.map(([name, value]) => word(`${name}=${value}`))] : []),
    ...[launch.file, ...launch.args].map((text) => word(text)),
    `< ${word(stdin === undefined ? "/dev/null" : `./${stdin}`)}`,
    ...(stdout === undefined ? [] : ['> "$rastro_stdout"']),
    ...(launch.stderrToStdout ? ["2>&1"] : []),
  ].join(" ");
  const needed = [...secrets.names];
  if (needed.length > 0)
    notes.push(`Secrets are not recorded. Set ${needed.join(", ")} before you run ${COMMAND_FILE}.`);
  return [
    "#!/bin/sh",
    `# Repeats ${title.replace(/\p{Cc}/gu, " ")}.`,
    'rastro_here=$(CDPATH= cd -- "$(dirname -- "$0")" && pwd) || exit',
    `cd "$rastro_here${work === "." ? "" : `/${work}`}" || exit`,
    ...needed.map((name) => `: "\${${name}:?is a secret, which was not recorded}"`),
    ...(inTheWay.length > 0 ? setAside(inTheWay) : []),
    ...exports,
    // In a subshell that it replaces, so that no built-in of the shell stands in for the program.
    ...(stdout === undefined
      ? [`exec ${command}`]
      : intoFile(`(exec ${command})`, word(`./${stdout}`), word(dirname(`./${stdout}`)))),
    "",
  ].join("\n");
}

/** A secret was never recorded, so a variable stands where it was. */
class SecretVariables {
  readonly names = new Set<string>();
  private numbered = 0;

  /** `variable` is the one whose value the text is. A variable that holds just a secret stands for itself. */
  quote(text: string, variable?: string): string {
    if (!text.includes(MASK)) return commandLine([text]);
    const parts = text.split(MASK).map((part) => (part === "" ? "" : commandLine([part])));
    return parts.reduce((before, part) => {
      const name = text === MASK && variable ? variable.replace(/^APPTAINERENV_/, "") : `SECRET_${++this.numbered}`;
      this.names.add(name);
      return `${before}"$${name}"${part}`;
    });
  }
}

function setAside(paths: string[]): string[] {
  return [
    `# The task started without what it then left, so the first time that moves to ${LEFT_FOLDER}.`,
    `for path in ${commandLine(paths)}; do`,
    `  kept="$rastro_here/${LEFT_FOLDER}/$path"`,
    '  if [ -e "./$path" ] && [ ! -e "$kept" ]; then mkdir -p "$(dirname "$kept")" && mv "./$path" "$kept" || exit; fi',
    "done",
  ];
}

/** The file appears when the program has ended, since it may replace an input. */
function intoFile(command: string, file: string, folder: string): string[] {
  return [
    'rastro_stdout=$(mktemp "$rastro_here/.stdout.XXXXXX") || exit',
    command,
    "status=$?",
    `mkdir -p ${folder} && chmod 644 "$rastro_stdout" && mv "$rastro_stdout" ${file}`,
    'exit "$status"',
  ];
}
