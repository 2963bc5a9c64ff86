import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { FastifyInstance } from "fastify";
import { packageRoot } from "../../installation/locations.ts";
import { Refusal } from "../refusal.ts";
import type { Services } from "../services.ts";
import { addBinaryRoutes } from "./binaries.ts";
import { addContextRoutes } from "./contexts.ts";
import { addDataRoutes } from "./data.ts";
import { addEventRoute } from "./events.ts";
import { addJobRoutes } from "./jobs.ts";
import { addScriptRoute } from "./scripts.ts";
import { addStatusPage } from "./status-page.ts";

export function addRoutes(app: FastifyInstance, services: Services): void {
  const openApi = readFileSync(join(packageRoot, "schemas", "openapi.json"));
  app.get("/openapi.json", (_request, reply) => reply.type("application/json").send(openApi));
  app.get("/healthz", async () => {
    // Anyone may ask, so the answer does not say where the store is.
    await services.checkStore().catch(() => Promise.reject(new Refusal(503, "The store does not answer.")));
    return { status: "SUCCESS" };
  });
  addStatusPage(app, services);
  addBinaryRoutes(app, services);
  addContextRoutes(app, services);
  addDataRoutes(app, services);
  addJobRoutes(app, services);
  addEventRoute(app, services);
  addScriptRoute(app, services);
}
