/** For a message: "a, b and 3 more". */
export function firstFew(names: readonly string[], most: number): string {
  const shown = names.slice(0, most).join(", ");
  return names.length > most ? `${shown} and ${names.length - most} more` : shown;
}

/** The first `most` items and, if there are more, one last item that `rest` makes from their number. */
export function atMost<T>(items: readonly T[], most: number, rest: (count: number) => T): T[] {
  return items.length > most ? [...items.slice(0, most), rest(items.length - most)] : [...items];
}
