/** What a value may be in the places where quotes alone do not keep it data. */
export interface Limit {
  allows: RegExp;
  /** Follows "The value of {{tag}}". */
  problem: string;
}

const NUMBER = String.raw`-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?`;
const ADVICE = "Pass it as an argument instead, as in awk -v name={{name}} or python3 script.py {{name}}.";

export const LIMITS = {
  arithmetic: { allows: /^-?\d+$/, problem: "must be a whole number, because bash evaluates it there." },
  /** Arithmetic runs a command only inside brackets, and one variable may name another, so this holds for every value. */
  evaluated: {
    allows: /^[^[$`\\<>]*$/,
    problem: "may hold none of [ $ ` \\ < >, because the script evaluates text that may come from a value.",
  },
  format: {
    allows: /^(?!-)[^%\\]*$/,
    problem: "would be read as a format by printf. Write printf '%s' and give the value after it.",
  },
  operand: { allows: /^(?!-)/, problem: "would be read as an option, which can give code. Write -- before it." },
  number: {
    allows: new RegExp(`^${NUMBER}$`),
    problem: `must be a number, because it stands in another language's code. ${ADVICE}`,
  },
  word: {
    allows: /^[\w.-]+$/,
    problem: `must be letters, digits and _ . - only, because it enters another language's code. ${ADVICE}`,
  },
  string: {
    allows: /^[\p{L}\p{N}_ ./:+,=-]*$/u,
    problem: `has a character that could end a string in another language's code. ${ADVICE}`,
  },
} satisfies Record<string, Limit>;
