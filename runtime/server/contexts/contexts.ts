import { randomBytes } from "node:crypto";
import { InputError } from "../../model/errors.ts";
import { Semaphore } from "../../model/semaphore.ts";
import { checkName, Refusal } from "../refusal.ts";
import type { ServerSettings } from "../settings.ts";
import { type ContextSettings, contextSettings } from "./context-settings.ts";
import { type Interruption, JobContext } from "./job-context.ts";

/** The contexts of this server. They are not stored: they end with it. */
export class Contexts {
  readonly #settings: ServerSettings;
  readonly #persistent = new Map<string, JobContext>();
  readonly #all = new Set<JobContext>();
  /** Each ad-hoc job takes a process, so all of them share one limit. */
  readonly #adHocSlots: { checks: Semaphore; runs: Semaphore };

  constructor(settings: ServerSettings) {
    this.#settings = settings;
    this.#adHocSlots = { checks: new Semaphore(settings.maxJobs), runs: new Semaphore(settings.maxJobs) };
  }

  names(): string[] {
    return [...this.#persistent.keys()];
  }

  get(name: string): JobContext {
    const context = this.#persistent.get(name);
    if (context === undefined) throw new Refusal(404, `context ${name} not found`);
    return context;
  }

  async create(name: string, settings: ContextSettings): Promise<void> {
    const { maxContexts, maxJobs, maxQueue, loadTimeout } = this.#settings;
    if (!/^\p{L}/u.test(name)) throw new Refusal(400, "context name must start with letters");
    if (this.#persistent.has(checkName("A context's name", name))) throw new Refusal(400, `context ${name} exists`);
    if (this.#persistent.size >= maxContexts) {
      throw new Refusal(
        429,
        `The server has its limit of ${maxContexts} contexts. Delete one, or raise --max-contexts.`,
      );
    }
    const slots = { checks: new Semaphore(maxQueue), runs: new Semaphore(maxJobs) };
    const context = new JobContext({ kind: "persistent", name, settings, ...slots, loadTimeoutMs: loadTimeout * 1000 });
    this.#persistent.set(name, context);
    this.#all.add(context);
    try {
      await context.open();
    } catch (error) {
      await this.stop(context);
      throw error;
    }
  }

  /** Those of `--context`. */
  async createPredefined(): Promise<void> {
    for (const given of this.#settings.context) {
      const [name, ...query] = given.split("?");
      try {
        const settings = contextSettings({}, Object.fromEntries(new URLSearchParams(query.join("?"))));
        await this.create(name, settings);
      } catch (error) {
        throw error instanceof Refusal ? new InputError(`--context ${name}: ${error.message}`) : error;
      }
    }
  }

  adHoc(classPath: string, settings: ContextSettings): JobContext {
    const name = `${randomBytes(4).toString("hex")}-${classPath}`;
    const loadTimeoutMs = this.#settings.loadTimeout * 1000;
    const context = new JobContext({ kind: "adHoc", name, settings, ...this.#adHocSlots, loadTimeoutMs });
    this.#all.add(context);
    return context;
  }

  /** The name is free at once. */
  async stop(context: JobContext, why = killedBecause("The job's context was stopped."), force = false): Promise<void> {
    if (this.#persistent.get(context.plan.name) === context) this.#persistent.delete(context.plan.name);
    await context.stop(why, force);
    this.#all.delete(context);
  }

  async stopAll(why?: Interruption): Promise<void> {
    await Promise.all([...this.#all].map((context) => this.stop(context, why)));
  }
}

export function killedBecause(message: string): Interruption {
  return { status: "KILLED", error: { name: "JobKilled", message } };
}
