/** The first number of each encoded column. These are a stored format. */
export const Tag = {
  tuple: 0,
  record: 1,
  list: 2,
  union: 3,
  wrapped: 4,
  bytes: 5,
  numbers: 6,
  strings: 7,
  /** Strings, as codes into one of the chunk's dictionaries. */
  codes: 8,
  /** Primitives of several types. */
  assorted: 9,
  /** Equal to an earlier leaf of the same page. */
  twin: 10,
  /** Equal to a leaf of the parent's page. */
  copied: 11,
  /** Pieces of the strings in a leaf of the parent's page. */
  slices: 12,
  /** Records of strings, as lines with a delimiter between the fields. */
  table: 13,
} as const;

/** In an assorted leaf, a value's tag is its index here, or one of the three that follow. */
export const CONSTANTS = [undefined, null, false, true] as const;
export const NUMBER = 4;
export const STRING = 5;
export const BIGINT = 6;
