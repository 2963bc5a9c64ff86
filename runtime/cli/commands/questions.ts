import type { Command } from "commander";

export function addQuestionCommands(_program: Command): void {}
