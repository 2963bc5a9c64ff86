/** A file group as a memfs volume, and a volume as a file group. */
import { dirname } from "node:path";
import type { Writable } from "node:stream";
import { finished } from "node:stream/promises";
import { type IFs, memfs } from "memfs";
import { InputError } from "../model/errors.ts";

/** What a volume needs of a file group. */
export interface VolumeSource {
  name: string;
  files: { path: string; size: number; mode: number; bytes(): Promise<Buffer> }[];
  folders: string[];
}

export interface VolumeFile {
  path: string;
  mode: number;
  bytes: Buffer;
}

const MOST_BYTES = 256 << 20;

/** A private copy. Every time in it is the same, so that nothing made from it depends on when a file was written. */
export async function volumeOf(group: VolumeSource | undefined): Promise<IFs> {
  const { fs } = memfs({}, "/");
  if (group === undefined) return fs;
  const size = group.files.reduce((sum, file) => sum + file.size, 0);
  if (size > MOST_BYTES) {
    throw new InputError(
      `The file group "${group.name}" has ${size} bytes, and a file system in memory takes at most ${MOST_BYTES}. ` +
        "Read a file with group.file(path).stream(), and add files to a group with FileGroup.merge.",
    );
  }
  for (const folder of group.folders) fs.mkdirSync(`/${folder}`, { recursive: true });
  for (const file of group.files) {
    const path = `/${file.path}`;
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.writeFileSync(path, await file.bytes());
    fs.chmodSync(path, file.mode);
    fs.utimesSync(path, 0, 0);
  }
  return fs;
}

/** What `fill` leaves in a volume. */
export async function fillVolume(
  fill: (fs: IFs) => unknown,
  from: VolumeSource | undefined,
): Promise<{ files: VolumeFile[]; folders: string[] }> {
  const fs = await volumeOf(from);
  const streams = watchStreams(fs);
  await fill(fs);
  for (const [stream, path] of streams) {
    if (stream.writableEnded || stream.destroyed) await finished(stream);
    else
      throw new InputError(`FileGroup.build's function returned while it was still writing ${path}. Await the stream.`);
  }
  const files: VolumeFile[] = [];
  const folders: string[] = [];
  const collect = (folder: string): void => {
    for (const name of fs.readdirSync(`/${folder}`) as string[]) {
      const path = folder + name;
      if (!fs.lstatSync(`/${path}`).isDirectory()) files.push(fileAt(fs, path));
      else {
        folders.push(path);
        collect(`${path}/`);
      }
    }
  };
  collect("");
  return { files, folders };
}

/** A link to a file counts as that file. */
function fileAt(fs: IFs, path: string): VolumeFile {
  const stats = fs.existsSync(`/${path}`) ? fs.statSync(`/${path}`) : undefined;
  if (!stats?.isFile()) {
    throw new InputError(`FileGroup.build cannot keep "${path}": it is a link that leads to no file of the volume.`);
  }
  // As under the usual umask, which memfs does not have.
  const mode = Number(stats.mode) & 0o755;
  fs.chmodSync(`/${path}`, Number(stats.mode) | 0o400);
  return { path, mode, bytes: Buffer.from(fs.readFileSync(`/${path}`)) };
}

/** A stream that is left unfinished would otherwise give a part of its file, in silence. */
function watchStreams(fs: IFs): Map<Writable, string> {
  const streams = new Map<Writable, string>();
  const create = fs.createWriteStream;
  fs.createWriteStream = (path, options) => {
    const stream = create(path, options);
    streams.set(stream as unknown as Writable, String(path));
    return stream;
  };
  return streams;
}
