import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { MASK, Secrets } from "../secrets.ts";
import { StreamLog } from "./task-log.ts";

function logged(secrets: string[], writes: Uint8Array[], { wasCut = false, pauses = true } = {}) {
  const pieces: string[] = [];
  const log = new StreamLog(new Secrets(secrets), undefined, (sequence, text) => {
    pieces[sequence] = text;
  });
  vi.useFakeTimers();
  for (const bytes of writes) {
    log.add(bytes);
    if (pauses) vi.runAllTimers();
  }
  vi.useRealTimers();
  expect(log.end(wasCut)).toBe(pieces.length);
  return pieces.join("");
}

test("a log is masked as its whole text would be, wherever the writes and the pauses fall", () => {
  const text = (minLength: number, maxLength: number) =>
    fc.string({ unit: fc.constantFrom("x", "y", "é", "😀", "\n"), minLength, maxLength });
  const property = fc.property(
    fc.array(text(2, 5), { maxLength: 3 }),
    text(0, 60),
    fc.nat(6),
    (secrets, printed, size) => {
      const bytes = Buffer.from(`-${printed}`);
      const writes = [];
      for (let at = 0; at < bytes.length; at += size + 1) writes.push(bytes.subarray(at, at + size + 1));
      expect(logged(secrets, writes)).toBe(new Secrets(secrets).text(`-${printed}`));
    },
  );
  fc.assert(property, { seed: 15, numRuns: 1000 });
});

test("a program that is stopped in the middle of a secret shows none of it", () => {
  const writes = [Buffer.from("key hunter22, again hunt")];
  expect(logged(["hunter22"], writes, { wasCut: true })).toBe(`key ${MASK}, again `);
});

test("past its limit a log holds the start and the end, and says how much lies between", () => {
  const megabyte = Buffer.alloc(1 << 20, "a");
  const text = logged([], [...Array(40).fill(megabyte), Buffer.from("the end")], { pauses: false });
  expect(text.replace(/a+(?=\n|the end)/g, (run) => `<${run.length}>`)).toBe(
    `<${32 << 20}>\n[${(7 << 20) + 7} characters left out]\n<${(1 << 20) - 7}>the end`,
  );
});
