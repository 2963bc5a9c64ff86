import { expect, test } from "vitest";
import { z } from "zod";
import { readParameterFile } from "./parameter-file.ts";
import { fileWith } from "./sources.fixture.ts";

test.each([
  ["p.json", '{\n"name": "é",\n"top": 10, "seed": 9007199254740993}\n'],
  ["p.YML", "name: é\ntop: 10\nseed: 9007199254740993\n"],
])("%s gives the same parameters however it was saved", async (name, text) => {
  const windows = `\ufeff${text.replaceAll("\n", "\r\n")}`;
  for (const content of [text, windows, Buffer.from(windows, "utf16le"), Buffer.from(windows, "utf16le").swap16()]) {
    expect(await readParameterFile(fileWith(content, name))).toEqual({ name: "é", top: 10, seed: 9007199254740993n });
  }
});

test.each([
  ["p.json", '{\n"a": 1,\n"b": hunter2\n}', "p.json, line 3, column 6"],
  ["p.yaml", "a: hunter2\na: 2\n", "p.yaml, line 2"],
  ["p.yaml", "a: *nowhere\n", "alias"],
  ["p.json", Buffer.from('{\n"a": "\xe9"}', "latin1"), "line 2: the text is not valid UTF-8"],
  ["p.yaml", Buffer.from("a: hunter2", "utf16le"), "line 1, column 2: the text has a NUL byte"],
  ["p.json", "[1]", "parameters by name"],
  ["p.json", "[".repeat(100_000), "not valid JSON"],
  ["p.yaml", "", "is empty"],
  ["p.json", " ".repeat(17 * 2 ** 20), "larger than 16 MB"],
])("a bad %s is refused with the cause, and its text is not shown (%#)", async (name, content, message) => {
  const error = await readParameterFile(fileWith(content, name)).catch((error) => error);
  expect(error).toMatchObject({ name: "InputError", message: expect.stringContaining(message) });
  expect(error.message).not.toContain("hunter2");
});

test("a missing file is named", async () => {
  await expect(readParameterFile("no-such.json")).rejects.toThrow("no-such.json cannot be read");
});

test("YAML gives text as it was typed wherever the schema wants text", async () => {
  const schema = z.object({
    lane: z.string(),
    samples: z.array(z.object({ id: z.coerce.string().optional(), n: z.number() })),
    version: z.enum(["1.10", "1.1"]),
    flag: z.string().nullable(),
    either: z.union([z.number(), z.string()]),
    byLane: z.record(z.string(), z.string()),
  });
  const text = "lane: &a 08\nsamples:\n- {id: 10E8, n: *a}\nversion: 1.10\nflag: True\neither: 2\nbyLane: {01: 0x1F}\n";
  expect(await readParameterFile(fileWith(text, "p.yaml"), schema)).toEqual({
    lane: "08",
    samples: [{ id: "10E8", n: 8 }],
    version: "1.10",
    flag: "True",
    either: 2,
    byLane: { "01": "0x1F" },
  });
});
