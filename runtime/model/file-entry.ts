/** One file of a group, without its bytes. It is plain data and a stored format. */
export interface FileEntry {
  /** Relative, with "/" between its parts. */
  path: string;
  size: number;
  /** Permission bits, such as 0o644. */
  mode: number;
  /** The git blob id of the bytes. */
  contentId: string;
  /** For a file that git holds no copy of (`store: false`): the absolute path of the original. */
  external?: string;
  /**
   * When the file was last written, in whole milliseconds since 1970, so that an index never looks older than its
   * data. It is no part of what the file is: no key and no comparison may hold it.
   */
  modifiedMs?: number;
  /**
   * A token for the file on disk, the task or the call that this file came from. It tells one file that two groups
   * carry from two that happen to be equal. Only a merge looks at it, and no key holds it.
   */
  origin?: string;
}

/** A file group without its bytes. The entries are sorted by path. */
export interface GroupDescription {
  name: string;
  extraInfo: Record<string, unknown>;
  entries: FileEntry[];
  /** Folders that hold nothing, sorted. Absent when there are none. */
  folders?: string[];
}
