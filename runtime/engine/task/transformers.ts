import type { TransformerFunctions } from "../../dataset/plan.ts";
import { Broadcast } from "../../dataset/shared-values.ts";
import type { TransformerContext } from "../../dataset/types.ts";
import type { StageEnd } from "../stage.ts";
import { encodeCause } from "./encode-cause.ts";
import type { Tally } from "./tally.ts";

const CONTEXT: TransformerContext = { broadcast: (value) => new Broadcast(value) };

interface Started {
  transformer: TransformerFunctions;
  tally: Tally;
  ready: Promise<unknown>;
}

/** The transformers that one worker has started for one stage. Each is started once, and destroyed once. */
export class Transformers {
  private readonly started = new Map<number, Started>();

  /** Gives the step's running transformer, which is the one offered only the first time. */
  async use(step: number, transformer: TransformerFunctions, params: unknown, tally: Tally): Promise<Started> {
    const found = this.started.get(step) ?? {
      transformer,
      tally,
      ready: (async () => transformer.init?.(params, CONTEXT))(),
    };
    this.started.set(step, found);
    await found.ready;
    return found;
  }

  async destroy(): Promise<StageEnd> {
    const end: StageEnd = { failures: [], accumulated: [] };
    for (const [step, { transformer, tally, ready }] of this.started) {
      const [{ status }] = await Promise.allSettled([ready]);
      try {
        if (status === "fulfilled") await transformer.destroy?.();
      } catch (error) {
        end.failures.push({ step, cause: encodeCause(error) });
      }
      end.accumulated.push(...tally.drain());
    }
    return end;
  }
}
