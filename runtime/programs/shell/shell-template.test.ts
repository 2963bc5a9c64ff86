// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the strings are bash
import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { InputError } from "../../model/errors.ts";
import { compileShell } from "./shell-template.ts";

const seed = Number(process.env.RASTRO_SEED ?? 1);
const numRuns = Number(process.env.RASTRO_SHELL_RUNS ?? 250);

/** Runs templates in an empty folder. A value that runs as code leaves the file `ran` there. */
function shell() {
  const cwd = mkdtempSync(join(tmpdir(), "shell-"));
  onTestFinished(() => rmSync(cwd, { recursive: true, force: true }));
  return async (template: string, values: Record<string, unknown>) => {
    const [program, ...args] = await commandOf(template, values);
    const { stdout, stderr, status } = spawnSync(program, args, { cwd, encoding: "utf8", input: "" });
    const left = readdirSync(cwd);
    for (const name of left) rmSync(join(cwd, name), { recursive: true });
    expect(left, JSON.stringify(args)).not.toContain("ran");
    return { stdout, stderr, status };
  };
}

async function commandOf(template: string, values: Record<string, unknown> = {}) {
  return (await compileShell(template)).fill(values, "the group").command;
}

const PAYLOADS = ["$(>ran)", "`>ran`", "; >ran;", "\n>ran\n", "a[$(>ran)]", "(<(:>ran))", "($(>ran))", "touch ran"];
const SYNTAX = [..."'\"\\$`{}()[]<>|&;#*?~!=,%/ \t\n", "END", "\nEND\n", "-v", "-n", "..", "${", "$x", "rastro_1", "é"];
const value = fc
  .array(fc.constantFrom(...PAYLOADS, ...SYNTAX, "a", "7", "x"), { maxLength: 5 })
  .map((pieces) => pieces.join(""));

/** Each is a word, and what it must come to. */
const WORDS: [string, (v: string) => string][] = [
  ["{{v}}", (v) => v],
  ["a{{v}}b", (v) => `a${v}b`],
  ["{{v}}{{v}}", (v) => v + v],
  ["'a {{v}} $x'", (v) => `a ${v} $x`],
  ["'\\{{v}}'", (v) => `\\${v}`],
  ['"a {{v}} $x"', (v) => `a ${v} X`],
  ['"$x{{v}}"', (v) => `X${v}`],
  ["$x{{v}}", (v) => `X${v}`],
  ["\"'{{v}}'\"", (v) => `'${v}'`],
  ['"\\${{v}}\\\\{{v}}"', (v) => `$${v}\\${v}`],
  ["$'\\x4{{v}}\\t'", (v) => `\x04${v}\t`],
  ['$"{{v}}"', (v) => v],
  ["~{{v}}", (v) => `~${v}`],
  ["${none:-{{v}}}", (v) => v],
  ['"${none:-{{v}}}"', (v) => v],
  ['"${none:-"{{v}}"}"', (v) => v],
  ["\"${none:-'{{v}}'}\"", (v) => `'${v}'`],
  ['"${x/X/{{v}}}"', (v) => v],
  ['"${x#{{v}}}"', () => "X"],
  ['"$(printf %s. {{v}})"', (v) => `${v}.`],
  ["\"$(printf %s. '{{v}}' # {{v}}\n)\"", (v) => `${v}.`],
  ['"$(cat <(printf %s. "{{v}}"))"', (v) => `${v}.`],
  ['"$(case a in a) printf %s. {{v}};; esac)"', (v) => `${v}.`],
];

/** Each prints a word between < and >. */
const STATEMENTS = [
  "printf '<%s>' WORD",
  "printf '<%s>' WORD # it's {{v}}",
  "y=WORD; printf '<%s>' \"$y\"",
  'export y=WORD; bash -c \'printf "<%s>" "$y"\'',
  "y=(WORD); printf '<%s>' \"${y[@]}\"",
  "for y in WORD; do printf '<%s>' \"$y\"; done",
  "f() { local y=$1; printf '<%s>' \"$y\"; }; f WORD",
  "y=WORD; [[ $y == WORD && -n .WORD ]] || :; printf '<%s>' \"$y\"",
  'y=WORD; [ "$y" = {{v}} ] || :; printf \'<%s>\' "$y"',
  "case WORD in *) printf '<%s>' WORD;; esac",
  "for i in 1; do : $((1 + 1)); printf '<%s>' WORD 2>&1; done",
  'sh -c \'printf "<%s>" "$1"\' sh WORD',
  "{% for i in [1] %}{% if true %}printf '<%s>' WORD{% endif %}{% endfor %}",
];

const DOCUMENTS: [string, (v: string) => string][] = [
  ["cat <<END\n{{v}}\n'{{v}}' \"$x{{v}}\"\nEND", (v) => `${v}\n'${v}' "X${v}"\n`],
  ["cat <<'END'\n{{v}}\n$x `x` \\\n\\{{v}} ${{v}}\nEND", (v) => `${v}\n$x \`x\` \\\n\\${v} $${v}\n`],
  ["cat <<-END\n\t{{v}}\n\tEND", (v) => `${v}\n`],
  ["cat <<A; cat <<\\END\n$(printf %s. {{v}})\nA\n{{v}}\nEND", (v) => `${v}.\n${v}\n`],
  ["y=$(cat <<'END'\n{{v}}.\nEND\n); printf %s \"$y\"", (v) => `${v}.`],
  ["cat <<<{{v}}", (v) => `${v}\n`],
  ["printf '<%s>' {a,{{v}}}.", (v) => `<a.><${v}.>`],
  ["printf '<%s>' {{v}}>out; cat out", (v) => `<${v}>`],
  ["[[ {{v}} =~ ^{{v}}$ ]]; case {{v}} in {{v}}) echo same;; esac", () => "same\n"],
];

test("a value arrives whole in every kind of quoting, whatever it holds", async () => {
  const run = shell();
  const inStatements = STATEMENTS.flatMap((statement) =>
    WORDS.map(([word, text]) => [statement.replaceAll("WORD", () => word), (v: string) => `<${text(v)}>`] as const),
  );
  const place = fc.oneof(fc.constantFrom(...inStatements), fc.constantFrom(...DOCUMENTS));
  const arrives = fc.asyncProperty(place, value, async ([template, expected], v) => {
    expect(await run(`x=X; ${template}`, { v })).toEqual({ stdout: expected(v), stderr: "", status: 0 });
  });
  await fc.assert(arrives, { seed, numRuns });
});

/** Places where bash, or a program that it starts, evaluates text. */
const EVALUATING = [
  ...["WORD", "WORD a", "y=1 WORD", "! WORD", "time WORD", ": | WORD", "$(echo WORD)", "coproc WORD", "`echo WORD`"],
  ...["eval WORD", "eval : WORD", "\\eval WORD", "builtin eval WORD", "trap WORD EXIT", "source <(echo WORD)"],
  ...["bash -c WORD", "sh -ec ': 'WORD", "bash -o errexit -c WORD", "$BASH -c WORD", "echo WORD | sh", "sh <<<WORD"],
  ...[
    "sh <<END\nWORD\nEND",
    "echo WORD >s; sh s",
    "echo WORD >&s; sh s",
    "exec 3>s; echo WORD >&3; sh s",
    "echo WORD | tee s; . ./s",
    "cat >s <<END\nWORD\nEND\nsh <s",
  ],
  ...["echo WORD > >(sh); wait", "bash -c 'eval \"$1\"' - WORD", "bash -c ': $(($1))' - WORD", "f() { $1; }; f WORD"],
  ...[
    "env WORD",
    "env -u A WORD",
    "env -S WORD",
    "exec WORD",
    "command WORD",
    "timeout 5 sh -c WORD",
    "nice -n 1 WORD",
  ],
  ...["echo WORD | xargs -0 -I % sh -c %", "echo WORD | xargs -0 sh -c", "find . -maxdepth 0 -exec sh -c WORD \\;"],
  ...[": $((WORD))", ": $[WORD]", "((WORD))", "let WORD", "for ((i = WORD; 0; )); do :; done", ": $(($(echo WORD)))"],
  ...["[[ WORD -eq 1 ]]", "[[ 1 -lt WORD ]]", "[[ -v WORD ]]", "[ -v WORD ]", "test {{w}} WORD", ": ${x:WORD}"],
  ...[": ${x:0:WORD}", ": ${a[WORD]}", "a[WORD]=1", "a=([WORD]=1)", "declare -i n=WORD", "declare -i n; n=WORD"],
  ...["declare WORD=1", "declare -a a=WORD", "declare a=WORD", "declare -n r=WORD; : $r", "export WORD", "unset WORD"],
  ...["read WORD <<<1", "printf -v WORD 1", "printf -vWORD 1", "printf {{w}} WORD 1", "z=WORD; : ${!z}", "RANDOM=WORD"],
  ...["z=WORD; : ${z@P}", "PS4=WORD; set -x; :", "BASH_ENV=WORD bash -c :", "echo >&WORD", "OPTIND=WORD"],
  ...["read z <<<WORD; : $((z))", "printf -v z %s WORD; : $((z))", ": WORD; : $(($_))", ": ${z:=WORD} $((z))"],
  ...["set -- WORD; : $(($1))", "for z in WORD; do ((z)); done", 'f() { echo WORD; }; eval "$(f)"'],
  ...['trap "rm -f "WORD".tmp" EXIT', "eval echo WORD.x", "sh -c 'echo 'WORD", "sh WORD.sh", "perl WORD.pl"],
  ...["awk 'BEGIN { print \"'WORD'\" }'", "awk WORD", "echo | sed WORD", "echo | sed -e s/a/WORD/", "perl -e WORD"],
];
const ESCAPES = ['" system("touch ran") "', 'BEGIN { system("touch ran") }', "e touch ran", "/;e touch ran #"];

test("where text is evaluated, a value is refused or stays harmless", async () => {
  const run = shell();
  const word = fc.constantFrom("{{v}}", '"{{v}}"', "'{{v}}'", "$y", '"$y"', '"${y}"', "y", '"$(echo {{v}})"');
  const hostile = fc.oneof(fc.constantFrom(...PAYLOADS, ...ESCAPES), value);
  const harmless = fc.asyncProperty(fc.constantFrom(...EVALUATING), word, hostile, async (place, text, v) => {
    const template = `x=X; a=(1); ${text.includes("y") ? "y={{v}}; " : ""}${place.replaceAll("WORD", () => text)}`;
    await run(template, { v, w: "-v" }).catch((error) => expect(error).toBeInstanceOf(InputError));
  });
  await fc.assert(harmless, { seed, numRuns: 8 * numRuns });
});

test("in scripts of random syntax, no value runs", async () => {
  const run = shell();
  const syntax = [..."'\"\\`(){}[] \n#;|$", "$(", "$((", "))", "${x", ":-", "$'", "<<END\n", "<<'END'\n", "\nEND\n"];
  const script = fc.array(fc.constantFrom(...syntax, "{{v}}", "{{v}}", " echo ", "[[ ", " ]]"), { maxLength: 9 });
  const harmless = fc.asyncProperty(script, fc.constantFrom(...PAYLOADS), async (pieces, v) => {
    const template = `x=X; echo ${pieces.join("")} {{v}}`;
    await run(template, { v }).catch((error) => expect(error).toBeInstanceOf(InputError));
  });
  await fc.assert(harmless, { seed, numRuns: 2 * numRuns });
});

test("a value reaches a function that another shell runs", async () => {
  const template = `f() { echo "$1" {{v}}; }; export -f f; echo 1 | xargs bash -c 'f "$1"' bash`;
  expect((await shell()(template, { v: "site 4" })).stdout).toBe("1 site 4\n");
});

test("a value between quotes in a pattern cannot end the pattern", async () => {
  const run = shell();
  for (const mark of "/,:") {
    const template = `echo '"a' | perl -pe 's/"{{v}}"/x/'`.replaceAll("/", mark);
    const v = "a/b/ and system qw/touch ran/ or s/".replaceAll("/", mark);
    await expect(run(template, { v })).rejects.toThrow("must be letters, digits");
  }
  expect((await run(`awk 'BEGIN { print "in/{{v}}/x" }'`, { v: "a/c" })).stdout).toBe("in/a/c/x\n");
});

test("plain values are written into the command, and others follow it as arguments", async () => {
  const template = "bwa mem -R '@RG\\tSM:{{sample}}' ref.fa | samtools sort -o {{lane}}.bam";
  expect(await commandOf(template, { sample: "A", lane: "L1" })).toEqual([
    ...["bash", "-euo", "pipefail", "-c"],
    "bwa mem -R '@RG\\tSM:A' ref.fa | samtools sort -o L1.bam",
  ]);
  expect((await commandOf("echo {{a}} {{b}}", { a: "it's", b: 2 })).slice(4)).toEqual([
    'readonly rastro_1="${1}"; set --; echo "${rastro_1}" 2',
    ...["bash", "it's"],
  ]);
});

test("the scripts that people write are taken", async () => {
  const run = shell();
  const script = `
    eval "$(echo export LABEL=n 2>/dev/null)"
    trap 'rm -f {{id}}.tmp' EXIT
    printf '1\\n5\\n9\\n' > {{name}}.txt 2>/dev/null
    lines=$(wc -l < {{name}}.txt)
    echo $LABEL $((lines * {{n}})) {1..{{n}}} \${#lines}
    awk '$1 > {{min}} { print "{{id}}", $1 }' {{name}}.txt | sed 's/9/{{n}}/'
    awk -v note={{note}} {% verbatim %}'BEGIN {{ print note }}'{% endverbatim %}
    timeout {{n}}0 echo \\
      {% for each in list %}
      {{each}} \\
      {% endfor %}
      {% if missing is defined %}no{% endif %}
    cat <<END
    {{ missing|default("none") }}
    END
  `;
  const values = { name: "a b", id: "s1", n: 2, min: 5.5, note: 'it\'s "so"', list: ["x y", "z"] };
  expect((await run(script, values)).stdout).toBe('n 6 1 2 1\ns1 2\nit\'s "so"\nx y z\nnone\n');
  expect(await run("false | cat; echo on", {})).toMatchObject({ status: 1, stdout: "" });
});

test.each([
  ["{{tool}} in.txt", /\{\{tool\}\} stands in a command's name.*\n {2}\{\{tool\}\} in.txt/],
  ["timeout 5 {{tool}} in.txt", /command's name/],
  ["sh -c '{{tool}} in.txt'", /command's name/],
  ["parallel -j 2 {{tool}} {} ::: a", /command's name/],
  ["eval {{v}}", /whole of a text that eval evaluates/],
  ["ssh -p 22 host {{v}}", /whole of a text that ssh evaluates/],
  ["awk '{{v}}' f", /whole of a text that awk evaluates/],
  ["Rscript {{v}}", /whole name of the script that Rscript runs/],
  ["echo `cat {{v}}`", /backticks.*Write \$\(…\)/],
  ["echo ${{v}}", /follows a \$/],
  ["cat <<{{v}}\n", /ends a here-document/],
  ["echo '{{v}}", /not valid bash/],
  ["{% apply replace({a: v}) %}a{% endapply %}", /cannot use \{% apply/],
])("%j is refused before any value is known", async (template, message) => {
  await expect(compileShell(template)).rejects.toThrow(message);
});

test.each([
  "trap 'rm -f {{v}}.tmp' EXIT",
  "parallel bwa index {{v}}.{}.fa ::: 1 2",
  "parallel --jobs {{n}} -j {{n}} gzip {{v}} ::: 1 2",
  "ssh {{v}} ls {{v}}",
  "sh -c 'tool {{v}}'",
  "eval tool {{v}}",
  "bash <<END\ntool {{v}}\nEND",
  "x={{v}}; eval tool $x",
  "TOOL=samtools; $TOOL view {{v}}",
  'x=$(cat f); trap "rm $x" EXIT; tool {{v}}',
  "echo tool {{v}} | sh",
  "echo tool {{v}} > run.sh; bash run.sh",
  "sed 's/a/{{v}}/' f",
])("%j takes a plain value and no other", async (template) => {
  expect((await commandOf(template, { v: "s1", n: 2 })).at(-1)).toContain("s1");
  await expect(commandOf(template, { v: "s 1", n: 2 })).rejects.toThrow("must be letters, digits");
});

test.each([
  "Rscript {{v}}.R {{v}}",
  "parallel gzip ::: {{v}}",
  `sh -c 'tool "$1"' sh {{v}}`,
  `f={{v}}.tmp; trap 'rm -f "$f"' EXIT`,
  'eval "$(conda shell.bash hook)"; source "$HOME/env.sh"; tool {{v}}',
  '$CONDA_PREFIX/bin/samtools view -@ $((RASTRO_CPUS - 1)) {{v}}; python3 "$RASTRO_SCRIPT_DIR/plot.py" {{v}}',
])("%j takes any value", async (template) => {
  expect((await commandOf(template, { v: "a $(b); [c]" })).at(-1)).toBe("a $(b); [c]");
});

test("a value that does not fit its place is named, and not shown", async () => {
  await expect(commandOf("echo $(({{n}} + 1))", { n: "hunter2" })).rejects.toThrow(
    /^The value of \{\{n\}\} for the group must be a whole number, because bash evaluates it there\.$/,
  );
  await expect(commandOf("echo {{n}}", { n: "a\0" })).rejects.toThrow("holds a NUL");
  await expect(commandOf("echo {{n}}", { m: 1 })).rejects.toThrow("The group's extraInfo has: m.");
});
