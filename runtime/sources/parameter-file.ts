import { createReadStream } from "node:fs";
import type { ParseError } from "jsonc-parser";
import type { core, ZodType } from "zod";
import { decodeText } from "../model/decode-text.ts";
import { InputError } from "../model/errors.ts";
import { accepts, inputDefinition, mapMembers } from "./convert-text.ts";
import { refuseOtherFormats } from "./encoding.ts";
import { parseExactJson } from "./exact-json.ts";
import { unreadable } from "./file-bytes.ts";
import { MAX_PARAMETER_FILE_BYTES, MEGABYTE } from "./limits.ts";

/** The parameters in a JSON file, or in a YAML file if the extension says so. */
export async function readParameterFile(path: string, schema?: ZodType): Promise<Record<string, unknown>> {
  const bytes = await readBytes(path);
  refuseOtherFormats(bytes, path);
  const text = (await decodeText(bytes, path, "Save it as UTF-8.")).replace(/\r\n?/g, "\n");
  const nul = text.indexOf("\0");
  if (nul !== -1) throw new InputError(`${place(path, text, nul)}: the text has a NUL byte. Save it as UTF-8.`);
  if (text.trim() === "") throw new InputError(`${path} is empty. Write the parameters in it, or leave out --params.`);
  const value = /\.ya?ml$/i.test(path) ? await parseYaml(text, path, schema) : await parseJson(text, path);
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    throw new InputError(`${path} must hold parameters by name, such as {"top": 10}.`);
  }
  return value as Record<string, unknown>;
}

/** As a stream, because the path may be a pipe such as /dev/stdin. */
async function readBytes(path: string): Promise<Buffer> {
  try {
    const bytes = Buffer.concat(await createReadStream(path, { end: MAX_PARAMETER_FILE_BYTES }).toArray());
    if (bytes.length <= MAX_PARAMETER_FILE_BYTES) return bytes;
  } catch (error) {
    throw unreadable(path, error);
  }
  throw new InputError(
    `${path} is larger than ${MAX_PARAMETER_FILE_BYTES / MEGABYTE} MB, the limit for a parameter file. ` +
      "Keep the data in a file of its own, and pass that file's path.",
  );
}

// Errors name a place and never quote the text, which may hold a secret.

async function parseJson(text: string, path: string): Promise<unknown> {
  try {
    return parseExactJson(text);
  } catch {
    const first = await locateJsonError(text);
    throw new InputError(
      `${place(path, text, first.offset)}: this is not valid JSON (${first.problem}). JSON has double quotes, no ` +
        "comments and no comma after the last item; the name of a YAML file ends in .yaml.",
    );
  }
}

/** `JSON.parse` does not always say where it stopped. */
async function locateJsonError(text: string): Promise<{ offset: number; problem: string }> {
  const { parse, printParseErrorCode } = await import("jsonc-parser");
  const errors: ParseError[] = [];
  try {
    parse(text, errors, { disallowComments: true });
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  if (errors.length === 0) return { offset: 0, problem: "nested too deeply" };
  return { offset: errors[0].offset, problem: inWords(printParseErrorCode(errors[0].error)) };
}

async function parseYaml(text: string, path: string, schema: ZodType | undefined): Promise<unknown> {
  const { parseDocument, visit } = await import("yaml");
  const document = parseDocument(text, { intAsBigInt: true, merge: true, prettyErrors: false });
  const [problem] = [...document.errors, ...document.warnings];
  if (problem) {
    throw new InputError(
      `${place(path, text, problem.pos[0])}: this is not valid YAML (${inWords(problem.code)}). ` +
        'Write each parameter as "name: value", with a plain space after the colon and no tabs.',
    );
  }
  try {
    const reviver = (_key: unknown, value: unknown) =>
      typeof value === "bigint" && Number.isSafeInteger(Number(value)) ? Number(value) : value;
    const toValues = (asText: (place: unknown) => boolean): unknown => {
      visit(document, {
        Scalar(place, node) {
          if (asText(place) && ["number", "bigint", "boolean"].includes(typeof node.value)) node.value = node.source;
        },
      });
      return document.toJS({ reviver }) ?? {};
    };
    const values = toValues((place) => place === "key");
    return withTypedText(
      schema,
      values,
      toValues(() => true),
    );
  } catch (error) {
    throw new InputError(`${path}: an alias (*name) is undefined, circular or used too often.`, { cause: error });
  }
}

function place(path: string, text: string, offset: number): string {
  const lines = text.slice(0, offset).split("\n");
  return `${path}, line ${lines.length}, column ${lines[lines.length - 1].length + 1}`;
}

/** `CommaExpected` or `DUPLICATE_KEY`, as plain words. */
function inWords(code: string): string {
  return code.replace(/(?<=[a-z])(?=[A-Z])|_/g, " ").toLowerCase();
}

/**
 * YAML takes `08`, `10E8` and `1.10` for numbers. `typed` is the same document with each scalar as its text, which
 * replaces the value wherever the schema wants text.
 */
function withTypedText(schema: core.$ZodType | null | undefined, value: unknown, typed: unknown): unknown {
  if (!schema || value === null || typeof value === "string") return value;
  const def = inputDefinition(schema);
  if (def.type === "intersection") return withTypedText(def.right, withTypedText(def.left, value, typed), typed);
  if (def.type === "union") {
    const readings = accepts(schema, value) ? [] : def.options.map((option) => withTypedText(option, value, typed));
    return readings.find((reading, at) => accepts(def.options[at], reading)) ?? value;
  }
  if (typeof value !== "object") {
    const isChoice = ["enum", "literal", "template_literal"].includes(def.type);
    return def.type === "string" || (isChoice && !accepts(schema, value)) ? typed : value;
  }
  return mapMembers(def, value, (inner, member, key) =>
    withTypedText(inner, member, Reflect.get(typed as object, key)),
  );
}
