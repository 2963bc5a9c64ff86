export function count(number: number, noun?: string, plural = `${noun}s`): string {
  const text = number.toLocaleString("en");
  return noun === undefined ? text : `${text} ${number === 1 ? noun : plural}`;
}

export function bytes(size: number): string {
  const power = Math.min(Math.floor(Math.log10(Math.max(size, 1)) / 3), 4);
  return `${Number((size / 1000 ** power).toPrecision(3))} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

/** In the units in which memory is asked for, so that "4G" reads 4 GiB. */
export function memory(size: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(size, 1)) / 10), 4);
  const amount = size / 1024 ** power;
  return `${amount >= 100 ? Math.round(amount) : Number(amount.toPrecision(3))} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

export function duration(ms: number): string {
  if (ms < 999.5) return `${Math.round(Math.max(ms, 0))} ms`;
  if (ms < 59_950) return `${(ms / 1000).toFixed(1)} s`;
  const seconds = Math.round(ms / 1000);
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
  return `${Math.floor(seconds / 3600)} h ${Math.floor((seconds % 3600) / 60)} min`;
}

/** What was cut short has no end, and so no duration. */
export function elapsed({
  status,
  startedAt,
  endedAt,
}: {
  status: string;
  startedAt?: string;
  endedAt?: string;
}): string {
  if (startedAt === undefined) return "–";
  if (endedAt === undefined && status !== "running") return "end unknown";
  return duration((endedAt === undefined ? Date.now() : Date.parse(endedAt)) - Date.parse(startedAt));
}

export function moment(iso: string): string {
  return new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

export function baseName(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}

/** Quoted as a shell would need it, so that the bounds of each argument show. */
export function commandLine(command: string[]): string {
  return command.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`)).join(" ");
}

/** A shell script reads best as it was written, without the quotes around it. */
export function commandText(command: string[]): string {
  const at = command.lastIndexOf("-c");
  const isScript = /(^|\/)bash$/.test(command[0]) && command.includes("pipefail") && at === command.length - 2;
  return isScript ? command[at + 1] : commandLine(command);
}

export function dateText(ms: number): string {
  return new Date(ms)
    .toISOString()
    .replace(/T00:00:00\.000Z$|\.000Z$/, "")
    .replace("T", " ");
}

export function valueText(value: unknown): string {
  return typeof value === "string" ? value : (JSON.stringify(value) ?? "");
}

/** An element's id without its run and step. */
export function placeOf(id: string): string {
  return id.split(":").slice(2).join(":");
}
