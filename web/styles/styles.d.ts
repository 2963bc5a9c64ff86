/** Next.js has these types too, but beside others that would change `process.env` for the runtime. */
declare module "*.css";
