import { Readable } from "node:stream";
import { ZipFile } from "yazl";

export interface OutputFile {
  /** Relative, and safe on any disk. */
  path: string;
  executable: boolean;
  open(): AsyncIterable<string | Uint8Array> | Iterable<string | Uint8Array>;
}

/** Opens one file at a time, and only as fast as the zip is read. */
export async function* zip(files: OutputFile[]): AsyncGenerator<Uint8Array> {
  const archive = new ZipFile();
  const output = archive.outputStream as Readable;
  let reading: Readable | undefined;
  archive.on("error", (error) => output.destroy(error));
  for (const { path, executable, open } of files) {
    archive.addReadStreamLazy(path, { mode: executable ? 0o100755 : 0o100644 }, (give) => {
      reading = Readable.from(open(), { objectMode: false }).on("error", (error) => output.destroy(error));
      give(null, reading);
    });
  }
  archive.end();
  try {
    yield* output;
  } finally {
    reading?.destroy();
  }
}
