const UNITS = ["B", "kB", "MB", "GB", "TB", "PB"];

/** "512 B", "1.5 GB", "120 MB". */
export function byteSize(bytes: number): string {
  let [size, unit] = [bytes, 0];
  for (; size >= 999.5 && unit < UNITS.length - 1; unit++) size /= 1000;
  return `${size.toFixed(unit > 0 && size < 9.95 ? 1 : 0)} ${UNITS[unit]}`;
}
