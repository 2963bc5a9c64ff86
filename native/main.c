#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "launcher.h"

static int serve(void);
static int run_once(const char *report_path, char **words);

int main(int argc, char **argv) {
  if (argc == 2 && strcmp(argv[1], "serve") == 0) return serve();
  if (argc > 3 && strcmp(argv[1], "once") == 0) return run_once(argv[2], argv + 3);
  // A program that is certain to be there, for a trial of tracing. It skips the leak checker, which would trace too.
  if (argc == 2 && strcmp(argv[1], "true") == 0) _exit(0);
  fputs(
      "Usage: rastro-launcher serve\n"
      "       rastro-launcher once REPORT file PATH cwd PATH [NAME VALUE]... -- ARGV0 [ARGUMENT]...\n",
      stderr);
  return 2;
}

static char **split_words(const Text *payload) {
  size_t count = 0;
  for (size_t at = 0; at < payload->length; at += strlen(payload->bytes + at) + 1) count++;
  char **words = resize(NULL, (count + 1) * sizeof *words);
  count = 0;
  for (size_t at = 0; at < payload->length; at += strlen(payload->bytes + at) + 1) words[count++] = payload->bytes + at;
  words[count] = NULL;
  return words;
}

// Runs the programs that the driver sends, until it is gone, or until one leaves processes that are not the next one's.
static int serve(void) {
  prepare_to_run();
  Text payload = {0};
  bool valid = true;
  for (int kind; valid && !task.left_processes && (kind = receive_frame(&payload)) != FRAME_NONE;) {
    if (kind != FRAME_LAUNCH) continue;
    char **words = split_words(&payload);
    task = (Task){.served = true};
    valid = parse_request(words, &task.request);
    if (valid) {
      run_task();
      Text report = {0};
      add_report(&report);
      send_frame(FRAME_REPORT, report.bytes, report.length);
      free(report.bytes);
      if (task.left_processes) follow_daemons();
    }
    free_request(&task.request);
    free(words);
  }
  free(payload.bytes);
  return valid ? 0 : 2;
}

// Whoever waits for the report must never find half of it.
static bool save_report(const char *path) {
  char draft[PATH_MAX];
  int fd = print_path(draft, "%s.part", path) ? open(draft, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666) : -1;
  if (fd < 0) return false;
  Text report = {0};
  add_report(&report);
  bool written = write_all(fd, report.bytes, report.length);
  free(report.bytes);
  return close(fd) == 0 && written && rename(draft, path) == 0;
}

// The status says whether there is a report. How the program ended is in the report.
static int run_once(const char *report_path, char **words) {
  int status = 0;
  if (parse_request(words, &task.request)) {
    prepare_to_run();
    run_task();
    if (!save_report(report_path)) {
      fprintf(stderr, "rastro-launcher: cannot write %s: %s\n", report_path, strerror(errno));
      status = 1;
    }
  } else {
    fputs("rastro-launcher: the request is not valid\n", stderr);
    status = 2;
  }
  free_request(&task.request);
  return status;
}
