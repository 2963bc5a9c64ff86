import type { Environment } from "./environment.ts";

/** What a dry run has in place of an environment that a run would build first. No earlier work fits it. */
export const unbuiltEnvironment: Environment = {
  identity: "unbuilt",
  variables: () => null,
  locate: async (name) => ({ path: name, size: 0, contentId: "" }),
  wrap() {
    throw new Error("A program was to start in an environment that has not been built.");
  },
};
