import type { Step } from "../../provenance/step-summary.ts";

/** A step's progress, without its code and the values that it captured. */
export type JobStep = Omit<Step, "code" | "captured" | "site" | "fields" | "notReusable">;

export function jobSteps(steps: Step[], mask = (text: string): string => text): JobStep[] {
  return steps.map(({ code, captured, site, fields, notReusable, ...step }) => ({ ...step, name: mask(step.name) }));
}
