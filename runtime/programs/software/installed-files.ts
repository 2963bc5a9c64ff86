/**
 * Tells the files of the system and of installed software from data files and scripts. Both kinds are recorded, and both
 * decide about reuse. In doubt a file counts as data, so that a trace lists too much rather than too little.
 */
import { homedir } from "node:os";
import { isInside } from "../../model/is-inside.ts";

const SUPPORT =
  "locale|zoneinfo|i18n|terminfo|fonts?|fontconfig|icu|misc|mime|ca-certificates|ssl|texmf|texlive|ghostscript|" +
  "perl\\d*|R|python3?|matplotlib|nodejs|java|awk|bash-completion|glib-[\\d.]+|X11";

export const VERSION_MANAGER: RegExp = /\/\.(pyenv|plenv|rbenv|nvm|asdf|volta|rustup|sdkman)\//;

const OF_THE_SYSTEM = [
  /^\/(s?bin|lib(x?32|64|exec)?|etc|proc|sys|dev(?!\/shm\/)|var\/cache\/(fontconfig|ldconfig))\//,
  /^\/usr\/(local\/)?(s?bin|lib\w*|etc|include)\//,
  new RegExp(`/share/(${SUPPORT})/`),
  /\/lib(64)?\/(perl\d*|R|ruby|jvm|julia)\//,
  /\.so(\.[\d.]+)?$/,
  VERSION_MANAGER,
];
/** These are no part of a project, even in its folder. */
const OF_AN_ENVIRONMENT =
  /\/((site|dist)-packages|node_modules|__pycache__|conda-meta|lib(64)?\/python\d[\d.]*t?|[^/]+\.dist-info|\.cache\/(matplotlib|fontconfig))\/|\/pyvenv\.cfg$/;
const UNDER_A_PREFIX = /^(s?bin|lib(x?32|64|exec)?|etc|conf|include|ssl|fonts|var\/cache|release)(\/|$)/;

export function isOfAnEnvironment(path: string): boolean {
  return OF_AN_ENVIRONMENT.test(path);
}

export function isOfTheSystem(path: string): boolean {
  return OF_THE_SYSTEM.some((pattern) => pattern.test(path));
}

/** Where a package's program was installed, if that place holds nothing else: `/opt/conda` for `/opt/conda/bin/bwa`. */
export function prefixOf(program: string, baseDir: string): string | undefined {
  const prefix = /^(.+)\/s?bin\/[^/]+$/.exec(program)?.[1];
  return prefix === undefined || isInside(prefix, baseDir) || isInside(prefix, homedir()) ? undefined : `${prefix}/`;
}

export function isUnderPrefix(path: string, prefix: string): boolean {
  return path.startsWith(prefix) && UNDER_A_PREFIX.test(path.slice(prefix.length));
}
