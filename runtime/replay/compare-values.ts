import { canonicalText } from "../codec/canonical.ts";
import { preview } from "../codec/json.ts";
import { shred } from "../codec/shred.ts";
import { MASK } from "../engine/secrets.ts";
import { describeGroup, FileGroup } from "../files/file-group.ts";
import type { FileEntry } from "../model/file-entry.ts";
import { firstFew } from "../model/first-few.ts";
import type { Finding } from "./findings.ts";

/** Nothing when two values are the same. Otherwise a function that says how they differ, which costs more. */
export function compareValues(recorded: unknown, replayed: unknown): (() => Finding) | undefined {
  if (Object.is(recorded, replayed)) return undefined;
  const text = canonicalText(comparable(recorded));
  if (text === canonicalText(comparable(replayed))) return undefined;
  return () => {
    // The replayed value may hold the secret itself, so it is not shown.
    if (text.includes(MASK)) {
      return { kind: "unavailable", message: "The recorded value holds a masked secret, so it cannot be compared." };
    }
    const values = { recorded: shown(recorded), replayed: shown(replayed) };
    const files = differingFiles(recorded, replayed);
    if (files.length === 0) {
      return { kind: "value", message: `The value was ${values.recorded}, and is now ${values.replayed}.`, ...values };
    }
    const names = files.map(
      ({ path, recorded, replayed }) => path + (recorded ? (replayed ? "" : " (gone)") : " (new)"),
    );
    return { kind: "value", message: `These files differ: ${firstFew(names, 10)}.`, ...values, files };
  };
}

/** Leaves out what depends on where a step runs: an error's stack, and the bits of a mode that the umask sets. */
function comparable(value: unknown): unknown {
  if (Object.is(value, -0)) return ["-0"];
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof FileGroup) {
    const { name, extraInfo, entries } = describeGroup(value);
    return ["group", name, comparable(extraInfo), entries.map((entry) => [entry.path, versionOf(entry)])];
  }
  if (Array.isArray(value)) return ["list", Array.from(value, comparable)];
  if (value instanceof Map) return new Map([...value].map(([key, item]) => [comparable(key), comparable(item)]));
  if (value instanceof Set) return new Set([...value].map(comparable));
  const fields = (): unknown => Object.fromEntries(Object.entries(value).map(([key, item]) => [key, comparable(item)]));
  if (value instanceof Error) return ["error", value.name, value.message, fields()];
  return Object.prototype.toString.call(value) === "[object Object]" ? fields() : value;
}

function versionOf({ contentId, mode }: FileEntry): string {
  return `${contentId} ${mode & 0o100}`;
}

function shown(value: unknown): string {
  return preview(value instanceof FileGroup ? { name: value.name, extraInfo: value.extraInfo } : value);
}

function differingFiles(recorded: unknown, replayed: unknown): NonNullable<Finding["files"]> {
  const [before, after] = [recorded, replayed].map((value) => {
    const groups: FileGroup[] = [];
    shred([value], groups);
    return groups.map((group) => new Map(describeGroup(group).entries.map((entry) => [entry.path, entry])));
  });
  return before.slice(0, after.length).flatMap((old, at) =>
    [...new Set([...old.keys(), ...after[at].keys()])].sort().flatMap((path) => {
      const [was, is] = [old.get(path), after[at].get(path)];
      return was && is && versionOf(was) === versionOf(is)
        ? []
        : [{ path, recorded: was?.contentId, replayed: is?.contentId }];
    }),
  );
}
