import type { FastifyInstance } from "fastify";
import { checkName, Refusal } from "../refusal.ts";
import type { Services } from "../services.ts";
import { bytesOf, type Named } from "./read-request.ts";
import { resetHandler } from "./reset.ts";

export function addDataRoutes(app: FastifyInstance, { data, settings }: Services): void {
  app.get("/data", () => data.list());

  app.post<Named>("/data/:name", { bodyLimit: settings.maxUploadMb * 2 ** 20 }, async (request) => ({
    result: { filename: await data.put(checkName("A file's prefix", request.params.name), bytesOf(request)) },
  }));

  app.delete<Named>("/data/:name", async ({ params: { name } }, reply) => {
    if (await data.delete(name)) return reply.type("text/plain").send("OK");
    throw new Refusal(400, `Unable to delete data file '${name}'. GET /data lists the files that can be deleted.`);
  });

  app.put(
    "/data",
    resetHandler("Data", () => data.deleteAll()),
  );
}
