/** macOS ignores these characters in a file name, so git does too when it looks for its own files. */
const INVISIBLE = /[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]/g;
const GIT_FOLDER = /^(\.git|git~1)[. ]*(:|$)/i;
/** The files that change what a checkout does, and the short names that Windows may give them. */
const GIT_SETTINGS =
  /^(\.git(modules|attributes)|git(mod|att)~[1-4]|(?=.{8})(g|gi|gi7[0-9a-f]{0,3})?~[1-9]\d*)[. ]*(:|$)/i;
const LONGEST_NAME_BYTES = 200;

/** True for `.git` in every spelling that git refuses. */
export function isGitFolder(name: string): boolean {
  return name.split("\\").some((part) => GIT_FOLDER.test(part.replace(INVISIBLE, "")));
}

/**
 * The name in git of one part of a file's path. A user's `.gitattributes` would change the bytes of a checkout, and a
 * `.gitmodules` can fail `git fsck`, so each gets one more leading underscore. No two names meet that way.
 */
export function nameInGit(name: string): string {
  return name.replace(/[^\\]+/g, (part) =>
    GIT_SETTINGS.test(part.replace(/^_+/, "").replace(INVISIBLE, "")) ? `_${part}` : part,
  );
}

/** Gives out folder names that are valid everywhere and differ, also on a disk that ignores letter case. */
export class FolderNames {
  readonly #taken = new Set<string>();

  /** `mark` sets this folder apart when its name is taken. */
  take(name: string, mark: string): string {
    const plain = folderName(name);
    let chosen = plain;
    for (let round = 1; this.#taken.has(fold(chosen)); round++) {
      chosen = round === 1 ? `${plain}@${mark}` : `${plain}@${mark}-${round}`;
    }
    this.#taken.add(fold(chosen));
    return chosen;
  }
}

/** A step's or a group's name as one safe part of a path. */
export function folderName(name: string): string {
  let safe = "";
  for (const character of name) {
    const next = /[/\\\p{Cc}\p{Cs}]/u.test(character) ? percentEncoded(character) : character;
    if (Buffer.byteLength(safe + next) > LONGEST_NAME_BYTES) break;
    safe += next;
  }
  return /^\.{0,2}$/.test(safe) || isGitFolder(safe) ? `_${safe}` : nameInGit(safe);
}

export function fold(name: string): string {
  return name.normalize("NFC").toLowerCase();
}

function percentEncoded(character: string): string {
  return Buffer.from(character).toString("hex").toUpperCase().replace(/../g, "%$&");
}
