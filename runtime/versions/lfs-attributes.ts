/**
 * A folder with Git LFS files has a `.gitattributes` with one line for each. The line also holds the content id of the
 * real bytes, which the pointer does not.
 */
export const ATTRIBUTES = ".gitattributes";

export function attributesLine(name: string, contentId: string): string {
  return `${patternFor(name)} filter=lfs diff=lfs merge=lfs -text content-id=${contentId}\n`;
}

/** Gives a function from a file's name to its content id, for the LFS files that the text lists. */
export function parseAttributes(text: string): (name: string) => string | undefined {
  const lines = text.matchAll(/^(.*) filter=lfs diff=lfs merge=lfs -text content-id=([0-9a-f]{40})$/gm);
  const contentIds = new Map(Array.from(lines, ([, pattern, contentId]) => [pattern, contentId]));
  return (name) => contentIds.get(patternFor(name));
}

export function contentIdsIn(text: string): string[] {
  return text.match(/(?<= content-id=)[0-9a-f]{40}$/gm) ?? [];
}

/** The name is escaped as a glob, and then quoted as in C. */
function patternFor(name: string): string {
  const glob = Buffer.from(`/${name.replace(/[\\*?[\]]/g, "\\$&")}`).toString("latin1");
  if (/^[\w./-]+$/.test(glob)) return glob;
  return `"${glob.replace(/["\\]/g, "\\$&").replace(/[^ -~]/g, (c) => `\\${c.charCodeAt(0).toString(8).padStart(3, "0")}`)}"`;
}
