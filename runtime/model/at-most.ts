/** The first `most` items and, if there are more, one last item that `rest` makes from their number. */
export function atMost<T>(items: readonly T[], most: number, rest: (count: number) => T): T[] {
  return items.length > most ? [...items.slice(0, most), rest(items.length - most)] : [...items];
}
