// Growing buffers, and the few operations on paths and files that every part needs.
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "launcher.h"

void *resize(void *memory, size_t size) {
  void *resized = realloc(memory, size);
  if (resized) return resized;
  fputs("rastro-launcher: out of memory\n", stderr);
  _exit(1);
}

char *copy_string(const char *string) {
  size_t size = strlen(string) + 1;
  return memcpy(resize(NULL, size), string, size);
}

static char *extend(Text *text, size_t length) {
  if (text->length + length >= text->room) {
    text->room = 2 * (text->length + length) + 64;
    text->bytes = resize(text->bytes, text->room);
  }
  text->length += length;
  text->bytes[text->length] = 0;
  return text->bytes + text->length - length;
}

void add_bytes(Text *text, const void *bytes, size_t length) {
  memcpy(extend(text, length), bytes, length);
}

// A field ends with a zero byte, which no path holds.
void add_field(Text *text, const char *format, ...) {
  va_list values;
  va_start(values, format);
  size_t size = (size_t)vsnprintf(NULL, 0, format, values) + 1;
  va_end(values);
  va_start(values, format);
  vsnprintf(extend(text, size), size, format, values);
  va_end(values);
}

bool read_file(const char *path, Text *text) {
  text->length = 0;
  add_bytes(text, "", 0);
  int fd = open(path, O_RDONLY | O_CLOEXEC);
  if (fd < 0) return false;
  char buffer[4096];
  ssize_t count;
  while ((count = read(fd, buffer, sizeof buffer)) > 0) add_bytes(text, buffer, (size_t)count);
  close(fd);
  return count == 0;
}

bool write_all(int fd, const void *bytes, size_t length) {
  for (size_t done = 0; done < length;) {
    ssize_t count = write(fd, (const char *)bytes + done, length - done);
    if (count < 0 && errno != EINTR) return false;
    if (count > 0) done += (size_t)count;
  }
  return true;
}

bool print_path(char path[PATH_MAX], const char *format, ...) {
  va_list values;
  va_start(values, format);
  int length = vsnprintf(path, PATH_MAX, format, values);
  va_end(values);
  if (length >= PATH_MAX) errno = ENAMETOOLONG;
  return length < PATH_MAX;
}

bool read_link(const char *path, char target[PATH_MAX]) {
  ssize_t length = readlink(path, target, PATH_MAX - 1);
  target[length < 0 ? 0 : length] = 0;
  return length >= 0;
}

// True for the folder itself too.
bool is_within(const char *folder, const char *path) {
  size_t length = strlen(folder);
  return strncmp(folder, path, length) == 0 && (path[length] == '/' || path[length] == 0);
}
