import type { FastifyRequest } from "fastify";
import { type output, type ZodType, z } from "zod";
import { decodeText } from "../../model/decode-text.ts";
import { InputError } from "../../model/errors.ts";
import { type Config, readConfig } from "../config/read-config.ts";
import { Refusal } from "../refusal.ts";

/** For a route with one parameter in its path. */
export type Named = { Params: { name: string } };

export const flag = z.stringbool().optional();
export const seconds = z.coerce.number().int().min(1).max(2_000_000);

export function queryOf<Schema extends ZodType>({ query }: FastifyRequest, schema: Schema): output<Schema> {
  const parsed = schema.safeParse(query);
  if (parsed.success) return parsed.data;
  const problems = parsed.error.issues.map(({ path, message }) => `${path.join(".")}: ${message}`);
  throw new Refusal(400, `The query is wrong. ${problems.join("; ")}`);
}

export function bytesOf({ body }: FastifyRequest): Buffer {
  return (body as Buffer | undefined) ?? Buffer.alloc(0);
}

export function textOf(request: FastifyRequest): Promise<string> {
  const charset = /;\s*charset="?([\w-]+)/i.exec(request.headers["content-type"] ?? "")?.[1];
  const advice = "Send UTF-8, or name its charset in Content-Type.";
  return decodeText(bytesOf(request), "The body", advice, charset).catch((error) => {
    throw new Refusal(400, error.message);
  });
}

export async function configOf(request: FastifyRequest): Promise<Config> {
  const text = await textOf(request);
  try {
    return readConfig(text);
  } catch (error) {
    throw error instanceof InputError ? new Refusal(400, `Cannot parse config: ${error.message}`) : error;
  }
}
