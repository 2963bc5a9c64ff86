/** A script is parsed with a slot in the place of each value. To the parser, a slot is a run of ordinary letters. */
export const SLOT = /\uE000(\d+)\uE001/g;

/** A value that means only itself to a shell, wherever it is written. */
export const PLAIN = /^[\w./+:@%-]+$/;

export function slot(index: number): string {
  return `\uE000${index}\uE001`;
}

export function slotsIn(text: string): number[] {
  return Array.from(text.matchAll(SLOT), (match) => Number(match[1]));
}

/** The script is refused whatever the value is. The message follows the tag. */
export class UnsafePlace extends Error {
  readonly slot: number;

  constructor(index: number, message: string) {
    super(message);
    this.slot = index;
  }
}
