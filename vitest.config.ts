import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

export default defineConfig({
  resolve: { alias: { rastro: fileURLToPath(new URL("./runtime/index.ts", import.meta.url)) } },
  test: {
    include: ["runtime/**/*.test.ts", "tests/**/*.test.ts", "examples/**/*.test.ts"],
    // Many tests wait on processes, so even two cores have room for two files at once.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    testTimeout: 120_000,
    hookTimeout: 180_000,
  },
});
