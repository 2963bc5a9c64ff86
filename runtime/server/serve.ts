import type { AddressInfo } from "node:net";
import { isLoopback } from "../access/loopback.ts";
import { InputError } from "../model/errors.ts";
import { createApp } from "./app.ts";
import { addRoutes } from "./routes/add-routes.ts";
import { startServices } from "./services.ts";
import type { ServerSettings } from "./settings.ts";

export interface RunningServer {
  url: string;
  /** Where the system cannot tell who connects: an address with the token that lets the owner in. */
  link?: string;
  /** Ends its jobs as interrupted, answers those who wait for them, and lets go of the store. */
  stop(): Promise<void>;
}

const LAST_ANSWERS_MS = 1000;

export async function serve(settings: ServerSettings): Promise<RunningServer> {
  const { host, port, tlsCert } = settings;
  // First, so that a server with unsafe or wrong options leaves nothing behind.
  const { app, ownerToken } = await createApp(settings);
  const services = await startServices(settings);
  addRoutes(app, services);
  try {
    await app.listen({ host, port });
  } catch (error) {
    await services.close();
    throw new InputError(`The server cannot listen (${(error as Error).message}). Choose another --port or --host.`);
  }
  if (tlsCert === undefined && !isLoopback(host)) {
    process.stderr.write("Without --tls-cert, passwords and tokens cross the network as plain text.\n");
  }
  const shownHost = host.includes(":") ? `[${host}]` : host;
  const url = `${tlsCert === undefined ? "http" : "https"}://${shownHost}:${(app.server.address() as AddressInfo).port}`;
  return {
    url,
    link: ownerToken && `${url}/?token=${ownerToken}`,
    async stop() {
      const closed = app.close();
      await services.stopJobs();
      const impatience = setTimeout(() => app.server.closeAllConnections(), LAST_ANSWERS_MS);
      await closed;
      clearTimeout(impatience);
      await services.close();
    },
  };
}
