/** A task adds its elements and gives a partial result. The driver merges those in order, and gives the result. */
export interface Summarizer {
  add(element: unknown): unknown;
  partial(): unknown;
  merge(partial: unknown): unknown;
  /** Absent when there is no result, as for `reduce` of nothing. */
  result(): { value: unknown } | undefined;
}
