// Walks a path as the kernel will walk it for a process, and notes each link on the way.
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "launcher.h"

enum { MOST_LINKS = 40 };

typedef struct {
  pid_t pid;
  char here[PATH_MAX];  // How far the walk has come, as the process names it.
  char ahead[PATH_MAX];
  const char *rest;  // What is left of `ahead`.
} Walk;

static bool too_long(void) {
  lose_sight("it uses a path that is too long to follow");
  return false;
}

// A link such as /proc/12/fd/3 gives the real path of an open file. False for one that has no name.
static bool jump(Walk *walk, const char *link) {
  if (!read_link(link, walk->here)) {
    if (errno == ENAMETOOLONG) return too_long();
    if (errno == EACCES || errno == EPERM) lose_sight("one of its processes hides its open files");
    return false;
  }
  static const char deleted[] = " (deleted)";
  size_t length = strlen(walk->here), mark = sizeof deleted - 1;
  if (walk->here[0] != '/' || (length > mark && strcmp(walk->here + length - mark, deleted) == 0)) return false;
  if (length == 1) walk->here[0] = 0;
  strip_root(walk->here);
  return true;
}

static void go_up(Walk *walk) {
  char *slash = strrchr(walk->here, '/');
  if (slash) *slash = 0;
}

// Takes the next name of the path.
static bool step(Walk *walk) {
  const char *name = walk->rest;
  size_t length = strcspn(name, "/"), reached = strlen(walk->here);
  walk->rest += length;
  if (length == 1 && name[0] == '.') return true;
  if (length == 2 && name[0] == '.' && name[1] == '.') {
    go_up(walk);
    return true;
  }
  if (reached + 1 + length >= PATH_MAX) return too_long();
  walk->here[reached] = '/';
  memcpy(walk->here + reached + 1, name, length);
  walk->here[reached + 1 + length] = 0;
  if (strcmp(walk->here, "/proc/self") == 0 || strcmp(walk->here, "/proc/thread-self") == 0) {
    print_path(walk->here, "/proc/%d", walk->pid);
  }
  return true;
}

static bool follow_link(Walk *walk, Place *place) {
  char target[PATH_MAX], ahead[PATH_MAX];
  if (is_within("/proc", place->path) && strchr(place->path + strlen("/proc/"), '/')) {
    if (!*walk->rest) strcpy(place->descriptor, place->path);
    return jump(walk, place->path);
  }
  note(place, PROBED);
  if (!read_link(place->path, target)) return false;
  if (!print_path(ahead, "%s%s", target, walk->rest)) return too_long();
  walk->rest = strcpy(walk->ahead, ahead);
  go_up(walk);
  if (target[0] == '/') walk->here[0] = 0;
  return true;
}

static void look(const Walk *walk, Place *place) {
  bool is_last = !walk->rest[strspn(walk->rest, "/")];
  if (!name_outside(walk->here, place->path)) {
    place->kind = OPAQUE;
  } else if (!is_last && is_known_folder(place->path)) {
    place->kind = FOUND;
    place->stat.st_mode = S_IFDIR;
  } else if (lstat(place->path[0] ? place->path : "/", &place->stat) != 0) {
    place->kind = is_last ? MISSING : NO_FOLDER;
  } else {
    place->kind = is_last || S_ISDIR(place->stat.st_mode) || S_ISLNK(place->stat.st_mode) ? FOUND : NO_FOLDER;
    if (!is_last && S_ISDIR(place->stat.st_mode)) remember_folder(place->path);
  }
}

static bool walk_on(Walk *walk, bool follows, Place *place) {
  for (int links = 0; links <= MOST_LINKS;) {
    walk->rest += strspn(walk->rest, "/");
    if (*walk->rest && !step(walk)) return false;
    look(walk, place);
    if (place->kind == MISSING) return true;
    if (place->kind == NO_FOLDER) {
      if (strlen(place->path) + strlen(walk->rest) >= PATH_MAX) return too_long();
      strcat(place->path, walk->rest);
      return true;
    }
    if (place->kind == FOUND && S_ISLNK(place->stat.st_mode) && (follows || *walk->rest)) {
      if (!follow_link(walk, place)) return false;
      links++;
    } else if (!walk->rest[strspn(walk->rest, "/")]) {
      return true;
    }
  }
  return false;
}

// An empty name stands for the descriptor's own file.
void resolve(pid_t pid, int folder_fd, const char *name, bool follows, Place *place) {
  Walk walk;
  walk.pid = pid;
  walk.here[0] = 0;
  walk.rest = strcpy(walk.ahead, name);
  place->descriptor[0] = 0;
  bool reached = enter_view(pid);
  if (reached && name[0] != '/') {
    char link[PATH_MAX];
    if (folder_fd == AT_FDCWD) {
      print_path(link, "/proc/%d/cwd", pid);
    } else {
      print_path(link, "/proc/%d/fd/%d", pid, folder_fd);
    }
    if (!name[0]) strcpy(place->descriptor, link);
    reached = jump(&walk, link);
  }
  if (!reached || !walk_on(&walk, follows, place)) place->kind = NOWHERE;
}
