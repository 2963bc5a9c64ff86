/** The bits of `Access.uses`, as native/launcher.h defines them. */
export const Use = {
  probed: 1,
  asked: 2,
  read: 4,
  executed: 8,
  listed: 16,
  connected: 32,
  wrote: 64,
  /** From some moment on, what it held was the task's own work. Later reads show only as `readBack`. */
  replaced: 128,
  readBack: 256,
} as const;

const TYPES = { f: "file", d: "folder", l: "link", o: "special", n: "peer", "-": "missing" } as const;

/** One path that a task used, as it was at its first use. Whether it counts as an input is decided later. */
export interface Access extends FileFacts {
  /** With no link in it but, for a link, the last name. For a peer: its address and port, or "listened". */
  path: string;
  type: (typeof TYPES)[keyof typeof TYPES];
  uses: number;
  /** It differed at a later use or at the task's end, or was so new that a change might not show. */
  changed: boolean;
  /** It was there at the task's end. */
  remains: boolean;
  /** A link's target, or a folder's entries for `entriesIn`. */
  value: string;
  /** The one program that listed the folder, if none of its processes did so twice with no change in between. */
  lister: string;
}

export interface FileFacts {
  /** Also known of a folder that the task made and left. */
  mode: number;
  ino: bigint;
  size: bigint;
  mtimeNs: bigint;
  ctimeNs: bigint;
}

export interface Entry {
  name: string;
  isFolder: boolean;
}

/** Reads what native/accesses.c writes. */
export function parseAccesses(text: string): Access[] {
  const fields = text.split("\0");
  const accesses: Access[] = [];
  for (let at = 0; at + 4 < fields.length; at += 4) {
    const [type, uses, changed, remains, mode, ino, size, mtimeNs, ctimeNs] = fields[at].split(" ");
    accesses.push({
      path: fields[at + 1],
      type: TYPES[type as keyof typeof TYPES],
      uses: Number(uses),
      changed: changed === "1",
      remains: remains === "1",
      value: fields[at + 2],
      lister: fields[at + 3],
      mode: Number.parseInt(mode, 8),
      ino: BigInt(ino),
      size: BigInt(size),
      mtimeNs: BigInt(mtimeNs),
      ctimeNs: BigInt(ctimeNs),
    });
  }
  return accesses;
}

export function entriesIn({ value }: Access): Entry[] {
  return value
    .split("/")
    .slice(0, -1)
    .map((entry) => ({ name: entry.slice(1), isFolder: entry[0] === "d" }));
}

export function was({ uses }: Access, ...any: (keyof typeof Use)[]): boolean {
  return any.some((use) => (uses & Use[use]) !== 0);
}
