import type { FastifyInstance, FastifyRequest } from "fastify";
import { checkName, Refusal } from "../refusal.ts";
import type { Services } from "../services.ts";
import type { Binary } from "../uploads/binaries.ts";
import { bytesOf, type Named } from "./read-request.ts";

const BINARY_TYPES =
  /^(application\/(java-archive|python-(archive|egg|wheel)|octet-stream|(x-)?(gzip|tar|gtar|tgz|compressed-tar))|(application|text)\/(x-)?(java|type)script)\s*(;|$)/i;

export function addBinaryRoutes(app: FastifyInstance, { binaries, book, settings }: Services): void {
  const bodyLimit = settings.maxUploadMb * 2 ** 20;
  const store = (request: FastifyRequest<Named>) =>
    binaries.put(checkName("A binary's name", request.params.name), bytesOf(request));
  const listAs = async (describe: (binary: Binary) => unknown) =>
    Object.fromEntries((await binaries.list()).map(([name, binary]) => [name, describe(binary)]));
  const find = async (name: string): Promise<Binary> =>
    (await binaries.get(name)) ?? Promise.reject(new Refusal(404, `Can't find binary with name ${name}`));

  app.get("/binaries", () => listAs(describe));
  app.get<Named>("/binaries/:name", async ({ params: { name } }) => ({
    "app-name": name,
    ...describe(await find(name)),
  }));
  app.post<Named>("/binaries/:name", { bodyLimit, onRequest: checkType }, async (request, reply) => {
    await store(request);
    return reply.code(201).send({ status: "SUCCESS", result: "OK" });
  });
  app.delete<Named>("/binaries/:name", async ({ params: { name } }) => {
    await find(name);
    const users = (await book.list()).filter(({ status, appName }) => status === "RUNNING" && appName === name);
    if (users.length > 0)
      throw new Refusal(403, `Binary is in use by job(s): ${users.map(({ jobId }) => jobId).join(", ")}`);
    await binaries.delete(name);
    return { status: "SUCCESS", result: "OK" };
  });

  app.get("/jars", () => listAs(({ uploadTime }) => uploadTime));
  app.post<Named>("/jars/:name", { bodyLimit }, async (request) => {
    await store(request);
    return { status: "SUCCESS", result: "Jar uploaded" };
  });
}

function describe({ kind, uploadTime, sha256 }: Binary): Record<string, string> {
  return { "binary-type": kind, "upload-time": uploadTime, sha256 };
}

async function checkType({ headers: { "content-type": type = "" } }: FastifyRequest): Promise<void> {
  if (BINARY_TYPES.test(type)) return;
  const advice = "Set Content-Type to application/typescript, application/javascript or application/gzip.";
  throw new Refusal(415, `Unsupported binary type "${type}". ${advice}`);
}
