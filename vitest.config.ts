import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

export default defineConfig({
  resolve: { alias: { rastro: fileURLToPath(new URL("./runtime/index.ts", import.meta.url)) } },
  test: {
    include: ["runtime/**/*.test.ts", "tests/**/*.test.ts", "examples/**/*.test.ts"],
    testTimeout: 120_000,
    hookTimeout: 180_000,
  },
});
