// A request is a list of words: pairs of a name and a value, then "--", then the program's own argv.
#include <stdlib.h>
#include <string.h>

#include "launcher.h"

static bool add_guarded(Request *request, const char *mode_and_path) {
  char *path;
  mode_t mode = (mode_t)strtol(mode_and_path, &path, 8);
  if (*path != '/') return false;
  request->guarded[request->guarded_count++] = (Guarded){.path = path, .mode = mode};
  return true;
}

// The request points into the words. It must be freed, also when they are not valid.
bool parse_request(char **words, Request *request) {
  size_t count = 0, variables = 0;
  while (words[count]) count++;
  *request = (Request){.grace_ms = 1000, .idle_ms = 60000};
  request->env = resize(NULL, (count + 1) * sizeof *request->env);
  request->guarded = resize(NULL, (count + 1) * sizeof *request->guarded);

  for (; words[0] && words[1] && strcmp(words[0], "--") != 0; words += 2) {
    const char *name = words[0];
    char *value = words[1];
    if (strcmp(name, "env") == 0) {
      request->env[variables++] = value;
    } else if (strcmp(name, "file") == 0) {
      request->file = value;
    } else if (strcmp(name, "cwd") == 0) {
      request->cwd = value;
    } else if (strcmp(name, "stdin") == 0) {
      request->input = value;
    } else if (strcmp(name, "stdout") == 0) {
      request->output = value;
    } else if (strcmp(name, "stderr") == 0) {
      request->merges_errors = strcmp(value, "stdout") == 0;
    } else if (strcmp(name, "observe") == 0) {
      request->observes = strcmp(value, "yes") == 0;
    } else if (strcmp(name, "timeout") == 0) {
      request->timeout_ms = strtol(value, NULL, 10);
    } else if (strcmp(name, "grace") == 0) {
      request->grace_ms = strtol(value, NULL, 10);
    } else if (strcmp(name, "idle") == 0) {
      request->idle_ms = strtol(value, NULL, 10);
    } else if (strcmp(name, "success") == 0) {
      request->successes[(unsigned char)strtol(value, NULL, 10)] = true;
    } else if (strcmp(name, "own") == 0) {
      if (!realpath(value, request->own)) print_path(request->own, "%s", value);
    } else if (strcmp(name, "guard") != 0 || !add_guarded(request, value)) {
      return false;
    }
  }
  request->env[variables] = NULL;
  if (!words[0] || !words[1]) return false;
  request->argv = words + 1;
  return request->file && request->cwd && (request->guarded_count == 0 || request->own[0]);
}

void free_request(Request *request) {
  free(request->env);
  free(request->guarded);
}

bool is_own(const Request *request, const char *path) {
  return request->own[0] && is_within(request->own, path);
}
