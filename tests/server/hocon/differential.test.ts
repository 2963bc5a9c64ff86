import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { InputError } from "../../../runtime/model/errors.ts";
import { readConfig } from "../../../runtime/server/config/read-config.ts";
import { needJars, needPrograms } from "../../support/needs.ts";
import { DIFFERENT, generated, PICKED } from "./documents.ts";

test("a config is read as Lightbend Config reads it", (context) => {
  needPrograms(context, "java");
  const jars = needJars(context, "lightbend-config");
  const random = generated(Number(process.env.RASTRO_SEED ?? 1), 150);
  const documents = [...PICKED, ...DIFFERENT.map(([text]) => text), ...random];
  const args = ["-XX:TieredStopAtLevel=1", "-cp", jars, join(import.meta.dirname, "Judge.java")];
  const answers = execFileSync("java", args, { input: documents.join("\0"), encoding: "utf8" }).split("\n");
  const answerTo = (text: string) => answers[documents.indexOf(text)];
  const theirs = (text: string) => (answerTo(text).startsWith("{") ? JSON.parse(answerTo(text)) : undefined);

  for (const text of PICKED) expect.soft(ours(text), text).toEqual(theirs(text));
  for (const [text, value] of DIFFERENT) {
    expect.soft(ours(text), text).toEqual(value);
    expect.soft(theirs(text), text).not.toEqual(value);
  }
  // It also refuses some faults in a value that a later one replaces, and breaks on some valid configs.
  const decided = random.filter((text) => /^(\{|Parse|BadPath)/.test(answerTo(text)));
  for (const text of decided) expect.soft(ours(text), text).toEqual(theirs(text));
  expect(decided.filter(theirs).length).toBeGreaterThan(random.length / 2);
});

function ours(text: string) {
  try {
    return readConfig(text);
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}
