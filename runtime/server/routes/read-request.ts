import type { FastifyRequest } from "fastify";
import type { output, ZodType } from "zod";
import { z } from "zod";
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

export function textOf(request: FastifyRequest): string {
  const charset = /;\s*charset="?([\w-]+)/i.exec(request.headers["content-type"] ?? "")?.[1] ?? "utf-8";
  try {
    return new TextDecoder(charset, { fatal: true }).decode(bytesOf(request));
  } catch {
    throw new Refusal(400, `The body cannot be read as ${charset}. Send UTF-8, or name its charset in Content-Type.`);
  }
}

export function configOf(request: FastifyRequest): Config {
  try {
    return readConfig(textOf(request));
  } catch (error) {
    throw error instanceof InputError ? new Refusal(400, `Cannot parse config: ${error.message}`) : error;
  }
}
