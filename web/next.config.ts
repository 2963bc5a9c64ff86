import type { NextConfig } from "next";

export default {
  output: "export",
  trailingSlash: true,
  // The build also runs at install time. "npm run types:web" checks the types.
  typescript: { ignoreBuildErrors: true },
} satisfies NextConfig;
