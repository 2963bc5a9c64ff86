import { join } from "node:path";
import { Provenance } from "../library/provenance.ts";
import { createHome, locateHome } from "../provenance/home.ts";
import { closeOpenPlaces } from "../provenance/privacy.ts";
import { openStore } from "../stores/open-store.ts";
import { Contexts } from "./contexts/contexts.ts";
import { Cancels } from "./jobs/cancels.ts";
import { Dispatcher } from "./jobs/dispatcher.ts";
import { type JobStep, jobSteps } from "./jobs/job.ts";
import { INTERRUPTED, JobBook } from "./jobs/job-book.ts";
import { Servers } from "./jobs/servers.ts";
import type { ServerSettings } from "./settings.ts";
import { Binaries } from "./uploads/binaries.ts";
import { DataFiles } from "./uploads/data-files.ts";

/** All that the routes work with. */
export interface Services {
  settings: ServerSettings;
  binaries: Binaries;
  data: DataFiles;
  contexts: Contexts;
  book: JobBook;
  dispatcher: Dispatcher;
  cancels: Cancels;
  /** Empty until the run has started, and once it has been removed. */
  recordedSteps(runId: string): Promise<JobStep[]>;
  checkStore(): Promise<unknown>;
  /** Ends every job as interrupted, and every context. */
  stopJobs(): Promise<void>;
  close(): Promise<void>;
}

const UNPACKED_PER_UPLOADED = 4;

export async function startServices(settings: ServerSettings): Promise<Services> {
  const home = locateHome(settings);
  createHome(home);
  const store = await openStore({ ...home, create: true });
  closeOpenPlaces(home, (text) => process.stderr.write(`${text}\n`));
  const { documents } = store;
  const provenance = new Provenance(store, home);
  const servers = new Servers(documents);
  const contexts = new Contexts(settings);
  const book = new JobBook(documents, servers);
  const dispatcher = new Dispatcher({ book, contexts, home, serverId: servers.ownId, settings });
  const closing = new AbortController();
  const maxUnpacked = UNPACKED_PER_UPLOADED * settings.maxUploadMb * 2 ** 20;
  const services: Services = {
    settings,
    binaries: new Binaries(documents, join(home.home, "server", "binaries"), maxUnpacked),
    data: new DataFiles(documents, join(home.home, "server", "data")),
    contexts,
    book,
    dispatcher,
    cancels: new Cancels(documents, dispatcher, book),
    recordedSteps: async (runId) => ((await store.run(runId)) ? jobSteps((await provenance.show(runId)).steps) : []),
    checkStore: () => servers.isAlive(servers.ownId),
    async stopJobs() {
      await contexts.stopAll(INTERRUPTED);
      await dispatcher.stopped();
    },
    async close() {
      closing.abort();
      await services.stopJobs();
      await servers.leave().finally(() => store.close());
    },
  };
  try {
    await servers.join();
    // Reading marks the jobs of dead servers.
    await book.list();
    await services.data.list();
    await contexts.createPredefined();
  } catch (error) {
    await services.close().catch(() => {});
    throw error;
  }
  void services.cancels.listen(closing.signal);
  return services;
}
