// To start a program, the kernel opens files with no call of the program's: an interpreter, and the dynamic loader.
#include <elf.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "launcher.h"

enum { MOST_INTERPRETERS = 6, HEAD_BYTES = 256 };

// Under a filter and a tracer, the kernel runs such a program without the rights that it asks for.
static bool raises_rights(pid_t pid, const Place *program) {
  const struct stat *file = &program->stat;
  bool sets_user = file->st_mode & S_ISUID, sets_group = (file->st_mode & S_ISGID) && (file->st_mode & S_IXGRP);
  if (geteuid() != 0 && getxattr(program->path, "security.capability", NULL, 0) > 0) return true;
  char path[PATH_MAX];
  struct stat process;
  if (!(sets_user || sets_group) || !print_path(path, "/proc/%d", pid) || stat(path, &process) != 0) return false;
  return (sets_user && file->st_uid != process.st_uid) || (sets_group && file->st_gid != process.st_gid);
}

static bool find_loader(int fd, const Elf64_Ehdr *header, char name[PATH_MAX]) {
  for (size_t at = 0; at < header->e_phnum; at++) {
    Elf64_Phdr segment;
    if (pread(fd, &segment, sizeof segment, (off_t)(header->e_phoff + at * sizeof segment)) != sizeof segment) break;
    if (segment.p_type != PT_INTERP || segment.p_filesz >= PATH_MAX) continue;
    name[segment.p_filesz] = 0;
    return pread(fd, name, segment.p_filesz, (off_t)segment.p_offset) == (ssize_t)segment.p_filesz;
  }
  return false;
}

// Gives the uses of the file that the kernel opens next, or 0.
static unsigned find_next(const char *path, char name[PATH_MAX]) {
  int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (fd < 0) return 0;
  union {
    char text[HEAD_BYTES + 1];
    Elf64_Ehdr elf;
  } head = {{0}};
  ssize_t length = read(fd, head.text, HEAD_BYTES);
  unsigned uses = 0;
  if (length > 2 && memcmp(head.text, "#!", 2) == 0) {
    const char *start = head.text + 2 + strspn(head.text + 2, " \t");
    print_path(name, "%.*s", (int)strcspn(start, " \t\n"), start);
    uses = EXECUTED;
  } else if (memcmp(head.text, ELFMAG, SELFMAG) == 0 && head.elf.e_ident[EI_CLASS] == ELFCLASS64) {
    uses = find_loader(fd, &head.elf, name) ? READ : 0;
  }
  close(fd);
  return uses;
}

void note_execution(pid_t pid, int folder_fd, const char *name, bool follows) {
  Place place;
  resolve(pid, folder_fd, name, follows, &place);
  unsigned uses = EXECUTED;
  for (int depth = 0; depth < MOST_INTERPRETERS; depth++) {
    note(&place, uses);
    if (uses != EXECUTED || place.kind != FOUND || !S_ISREG(place.stat.st_mode)) return;
    if (raises_rights(pid, &place)) give_up("tracing", "it runs %s, which takes other rights (setuid)", place.path);
    char next[PATH_MAX];
    uses = find_next(place.path, next);
    if (!uses || !next[0]) return;
    resolve(pid, AT_FDCWD, next, true, &place);
  }
}
