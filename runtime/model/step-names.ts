export const ASKED_TO_RERUN = "--rerun names it";

/** Whether any of the names that a user gave means the step. `#4` means its id. */
export function isNamedBy(names: readonly string[] | undefined, step: { id: number; name: string }): boolean {
  return names?.some((name) => name === step.name || name === `#${step.id}`) ?? false;
}
