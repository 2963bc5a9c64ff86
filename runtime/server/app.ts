import type { IncomingMessage } from "node:http";
import { type FastifyError, type FastifyInstance, type FastifyReply, type FastifyRequest, fastify } from "fastify";
import { StoreDownError } from "../stores/errors.ts";
import { guard } from "./access/guard.ts";
import { tlsOptions } from "./access/tls.ts";
import { Refusal } from "./refusal.ts";
import type { ServerSettings } from "./settings.ts";

/** The time in which a whole request must arrive. */
const REQUEST_MS = 5 * 60_000;

/** The HTTP server without its routes: who may call, how much they may send, and how errors are answered. */
export async function createApp(settings: ServerSettings): Promise<{ app: FastifyInstance; ownerToken?: string }> {
  const app = fastify({
    https: tlsOptions(settings),
    bodyLimit: settings.maxBodyKb * 1024,
    requestTimeout: REQUEST_MS,
    routerOptions: { ignoreTrailingSlash: true, maxParamLength: 4096 },
    rewriteUrl: overrideMethod,
    frameworkErrors: answerError,
  }) as unknown as FastifyInstance;
  // `curl -d` calls a config a form, and clients call a module a jar. So every body is taken as bytes.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "buffer" }, (_request, body, done) => done(null, body));
  app.setErrorHandler(answerError);
  app.setNotFoundHandler(({ method, url }, reply) => {
    const methods = (["GET", "POST", "PUT", "DELETE"] as const).filter((method) => app.findRoute({ method, url }));
    if (methods.length === 0) throw new Refusal(404, "There is no such route. /openapi.json describes them all.");
    reply.header("allow", methods.join(", "));
    throw new Refusal(405, `This route takes ${methods.join(", ")}, not ${method}.`);
  });
  return { app, ownerToken: await guard(app, settings) };
}

/** Only a POST can stand for another method, so that no link or image can change anything. */
function overrideMethod(request: IncomingMessage): string {
  const { url = "/" } = request;
  const method = /[?&]_method=(get|put|delete)(&|$)/i.exec(url)?.[1];
  if (request.method === "POST" && method !== undefined) request.method = method.toUpperCase();
  return url;
}

function answerError(error: FastifyError, request: FastifyRequest, reply: FastifyReply): void {
  const { statusCode, body } = error instanceof Refusal ? error : refusalFor(error, request);
  if (statusCode === 503) reply.header("retry-after", "1");
  void reply.code(statusCode).send(body);
}

function refusalFor(error: FastifyError, request: FastifyRequest): Refusal {
  const { statusCode = 500, message } = error;
  if (statusCode === 413) {
    const limit = `${request.routeOptions.bodyLimit} bytes`;
    return new Refusal(413, `The body is over this route's limit of ${limit}. See --max-upload-mb and --max-body-kb.`);
  }
  if (statusCode < 500) return new Refusal(statusCode, message);
  process.stderr.write(`${request.method} ${request.routeOptions.url} failed: ${error.stack}\n`);
  return new Refusal(error instanceof StoreDownError ? 503 : 500, message);
}
