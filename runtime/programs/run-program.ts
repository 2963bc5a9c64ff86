export { executeProgram, type Outcome } from "./execute-program.ts";
export { checkProgram, type Invocation, prepareProgram } from "./prepare-program.ts";
export { closePrograms } from "./spawner-pool.ts";
