import { WATCHER_NAME } from "../../model/command-line.ts";

/**
 * The shell that starts a script with parts whose status bash drops: substitutions and background jobs. It keeps to bash 3.2.
 * Each part writes its start and its status to a pipe, which the watcher reads to its end. A daemon may keep that pipe
 * open, so once the script and every part have ended, the watcher waits only a second more.
 *
 * - A part is a subshell between `rastro_watch` and `rastro_report`. One that fails stops the script with SIGURG,
 *   which other programs ignore.
 * - `rastro_check` stands in for `set -e` in a part. After SIGPIPE, which is status 141, the part goes on if it has a reader.
 * - `rastro_ask` runs a program such as grep, whose status 1 is no failure.
 * - The watcher fails with 125, since a part's own status, such as 1, may be among the step's `successCodes`.
 */
const WATCHER = `rastro_watch() {
  set +e -E; rastro_part=$1 rastro_depth=$BASH_SUBSHELL; echo start 2>/dev/null >&199
  trap rastro_report EXIT; trap rastro_check ERR
}
rastro_report() {
  local s=$?; trap - EXIT ERR; echo $rastro_part $s >&199
  case $s in 0|141) ;; *) kill -URG $$; esac; exit $s
} 2>/dev/null
rastro_check() {
  local all="$? \${PIPESTATUS[@]}" IFS=" " s; [ $BASH_SUBSHELL != $rastro_depth ] || return 0
  for s in $all; do case $s in 0|141) ;; *) exit $s; esac; done
  if [ -p /dev/fd/1 ] && read -t 0 <&1; then exit 141; fi
}
rastro_ask() { "$@" || return $(($? == 1 ? 0 : $?)); }
export -f rastro_watch rastro_report rastro_check rastro_ask
rastro_parts=(); while [ "$1" != bash ]; do rastro_parts+=("$1"); shift; done
trap : INT TERM; exec 198>&1
{ trap : INT TERM; "$@" 199>&1 >&198 198>&-; echo end $?; } | {
  open=0 status= failed= limit=
  while read $limit part code; do
    case $part in
      start) open=$((open + 1));;
      end) status=$code;;
      *) open=$((open - 1)); case $code in 0|141) ;; *) failed+=("\${rastro_parts[part - 1]} exited with status $code"); esac
    esac
    limit=; [ -z "$status" ] || [ $open != 0 ] || limit="-t 1"
  done
  [ $open = 0 ] || failed+=("a substitution or background job was killed")
  [ \${#failed[@]} = 1 ] && exit $status
  printf "%s\\n" "\${failed[@]:1}" >&2; exit 125
}`;

/** Puts a command, whose fifth word is the script, under the watcher. `parts` are the texts that errors name. */
export function watched(parts: string[], command: string[]): string[] {
  if (parts.length === 0) return command;
  return ["bash", "-c", WATCHER, WATCHER_NAME, ...parts, ...command.with(4, `trap exit URG; ${command[4]}`)];
}
