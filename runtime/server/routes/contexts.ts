import type { FastifyInstance } from "fastify";
import { z } from "zod";
import { contextSettings } from "../contexts/context-settings.ts";
import type { Services } from "../services.ts";
import { configOf, flag, type Named, queryOf } from "./read-request.ts";
import { resetHandler } from "./reset.ts";

const stopQuery = z.object({ force: flag });

export function addContextRoutes(app: FastifyInstance, { contexts, dispatcher }: Services): void {
  app.get("/contexts", async () => contexts.names());

  app.get<Named>("/contexts/:name", async ({ params: { name } }) => {
    const { id, startTime, pid, plan } = contexts.get(name);
    const { master, memoryMb, stopOnError } = plan.settings;
    return { id, name, startTime, endTime: "Empty", state: "RUNNING", pid, master, memoryMb, stopOnError };
  });

  app.post<Named>("/contexts/:name", async (request) => {
    const settings = contextSettings(await configOf(request), request.query as Record<string, unknown>);
    await contexts.create(request.params.name, settings);
    return { status: "SUCCESS", result: "Context initialized" };
  });

  app.delete<Named>("/contexts/:name", async (request) => {
    const { force } = queryOf(request, stopQuery);
    await contexts.stop(contexts.get(request.params.name), undefined, force);
    await dispatcher.stopped();
    return { status: "SUCCESS", result: "Context stopped" };
  });

  app.put(
    "/contexts",
    resetHandler("Context", async () => {
      await contexts.stopAll();
      await dispatcher.stopped();
      await contexts.createPredefined();
    }),
  );
}
