import { readFileSync } from "node:fs";
import type { FileEntry } from "../../model/file-entry.ts";
import { isOfAnEnvironment } from "../software/installed-files.ts";
import { type Access, was } from "./accesses.ts";
import type { Project } from "./project.ts";
import { CODE_FILE } from "./scripts-digest.ts";

const LONGEST_SEARCHED_BYTES = 1 << 20;
const MOST_REMEMBERED = 10_000;
/** Libraries name many variables, and use few. */
const LIBRARY = /^\/usr\/(local\/)?(lib\w*|share)\/.*\.(p[ylm]|[cm]?js|rb|jl)$|\.(jar|so(\.[\d.]+)?)$/;
const OTHER_CODE = /(\.(rmd|qmd|mk)|\/makefile)$/i;
const SETTINGS = /\.(env|rc)$/i;
/** As in a file of settings that a shell sources. */
const USES_A_VARIABLE = /\$\{?[A-Z_]{2}\w*["}/\s]/;
/** The names are stored, so the other words of such a file stay out: they may be passwords, or a patient's reads. */
const EXPANSIONS = /='[^'\n]*'|(\$\{?[A-Za-z_]\w*|~\/)/g;

interface Text {
  /** Empty for what is no script. Of a file of settings, only the variables that it expands. */
  script: string;
  namesProject: boolean;
  namesScripts: boolean;
}

/** Reads the small text files that tasks have read, for what no system call shows. */
export class Texts {
  private readonly project: Project;
  private readonly known = new Map<string, Text>();

  constructor(project: Project) {
    this.project = project;
  }

  /** `scripts` is by path. */
  among(accesses: Access[]): { scripts: Map<string, string>; namesProject: boolean; namesScripts: boolean } {
    const scripts = new Map<string, string>();
    let [namesProject, namesScripts] = [false, false];
    for (const access of accesses) {
      const { path, type, size, ctimeNs } = access;
      if (type !== "file" || size > LONGEST_SEARCHED_BYTES || !was(access, "read", "executed")) continue;
      if (LIBRARY.test(path) || (isOfAnEnvironment(path) && !path.endsWith(".pth"))) continue;
      const text = this.textOf(path, `${ctimeNs} ${size} ${path}`);
      if (text.script && !isOfAnEnvironment(path)) scripts.set(path, text.script);
      namesProject ||= text.namesProject;
      namesScripts ||= text.namesScripts;
    }
    return { scripts, namesProject, namesScripts };
  }

  /** The scripts that came in a task's directory, where the launcher notes nothing. */
  ofGroup(directory: { path: string; inputs: FileEntry[] } | undefined): string[] {
    return (directory?.inputs ?? [])
      .filter(({ path, mode, size }) => (CODE_FILE.test(path) || mode & 0o100) && size <= LONGEST_SEARCHED_BYTES)
      .map(({ path, contentId }) => this.textOf(`${directory?.path}/${path}`, `${contentId} ${path}`).script);
  }

  private textOf(path: string, version: string): Text {
    const text = this.known.get(version) ?? this.read(path);
    if (this.known.size >= MOST_REMEMBERED) this.known.clear();
    if (text) this.known.set(version, text);
    return text ?? { script: "", namesProject: false, namesScripts: false };
  }

  private read(path: string): Text | undefined {
    try {
      const bytes = readFileSync(path);
      const text = bytes.includes(0) ? "" : bytes.toString();
      return {
        script: codeOf(path, text),
        namesProject: this.project.isNamedIn(text),
        namesScripts: this.project.areScriptsNamedIn(text),
      };
    } catch {
      return undefined;
    }
  }
}

function codeOf(path: string, text: string): string {
  if (CODE_FILE.test(path) || OTHER_CODE.test(path) || text.startsWith("#!")) return text;
  if (!SETTINGS.test(path) && !USES_A_VARIABLE.test(text)) return "";
  return Array.from(text.matchAll(EXPANSIONS), ([, expansion]) => expansion ?? "").join(" ");
}
