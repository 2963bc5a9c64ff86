import { readdirSync, readFileSync } from "node:fs";

const LONGEST_GAP_MS = 200;

/**
 * Samples the resident memory of a process and all its descendants, on Linux. The function returned gives the peak: the
 * largest sum seen, or the kernel's own high-water mark for one process where that is larger.
 */
export function watchMemory(pid: number | undefined): () => number | undefined {
  let peak = 0;
  let timer: NodeJS.Timeout | undefined;
  const sample = (root: number, gap: number): void => {
    const statuses = treeOf(root).map((each) => unlessGone(() => readFileSync(`/proc/${each}/status`, "latin1"), ""));
    const sum = statuses.reduce((total, status) => total + bytesOf(status, "VmRSS"), 0);
    peak = Math.max(peak, sum, ...statuses.map((status) => bytesOf(status, "VmHWM")));
    timer = setTimeout(sample, gap, root, Math.min(gap * 1.3, LONGEST_GAP_MS));
  };
  if (pid !== undefined) timer = setTimeout(sample, 20, pid, 30);
  return () => {
    clearTimeout(timer);
    return peak || undefined;
  };
}

/** The kernel lists each child under the thread that started it. */
function treeOf(pid: number): number[] {
  const children = unlessGone(() => readdirSync(`/proc/${pid}/task`), []).flatMap((thread) =>
    unlessGone(() => readFileSync(`/proc/${pid}/task/${thread}/children`, "latin1"), "").split(" "),
  );
  return [pid, ...children.filter(Boolean).map(Number).flatMap(treeOf)];
}

function bytesOf(status: string, field: string): number {
  return Number(new RegExp(`^${field}:\\s*(\\d+)`, "m").exec(status)?.[1] ?? 0) * 1024;
}

function unlessGone<T>(read: () => T, otherwise: T): T {
  try {
    return read();
  } catch {
    return otherwise;
  }
}
