import { InputError } from "./errors.ts";

/** A path as it is, or that of a `file:` URL. Any other URL is refused, lest it name a local folder called `hdfs:`. */
export function localPath(path: string): string {
  const [, scheme, rest] = /^([a-z][a-z\d+.-]+):(\/.*)$/is.exec(path) ?? [];
  if (scheme === undefined) return path;
  const [, local] = /^(?:\/\/(?:localhost)?)?(\/(?!\/).*)$/is.exec(rest) ?? [];
  if (scheme.toLowerCase() !== "file" || local === undefined) {
    // The rest of a URL may hold a password or a token.
    throw new InputError(
      `A URL that starts with ${scheme}:// is no file on this machine, and only those are read and written. ` +
        "Copy or mount the files, and give their path or a file:/// URL.",
    );
  }
  return local.replace(/(%[\da-f]{2})+/gi, (escaped) => Buffer.from(escaped.replaceAll("%", ""), "hex").toString());
}
