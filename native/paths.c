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
  size_t root;          // So much of `here` is the root, above which the walk cannot go.
  char ahead[PATH_MAX];
  const char *rest;  // What is left of `ahead`.
} Walk;

static bool too_long(void) {
  lose_sight("it uses a path that is too long to follow");
  return false;
}

static bool is_named(const char *link, const char *path) {
  struct stat open, named;
  return stat(link, &open) == 0 && lstat(path, &named) == 0 && open.st_dev == named.st_dev &&
         open.st_ino == named.st_ino;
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
  if (walk->here[0] != '/') return false;
  if (length > mark && strcmp(walk->here + length - mark, deleted) == 0 && !is_named(link, walk->here)) {
    if (strstr(walk->rest, "..")) lose_sight("it uses a path that starts in a removed folder");
    return false;
  }
  if (length == 1) walk->here[0] = 0;
  strip_root(walk->here);
  return true;
}

static void go_up(Walk *walk) {
  char *slash = strrchr(walk->here + walk->root, '/');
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
  if (strcmp(walk->here, "/proc/self") == 0) print_path(walk->here, "/proc/%d", walk->pid);
  if (strcmp(walk->here, "/proc/thread-self") == 0) print_path(walk->here, "/proc/%d/task/%d", walk->pid, walk->pid);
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
  if (target[0] == '/') walk->here[walk->root] = 0;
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
    // A process that is already inside a closed folder goes on where we cannot.
    if (errno == EACCES && task.request.guarded_count > 0 && is_own(&task.request, place->path)) {
      give_up("links", "%s cannot be searched for inputs", place->path);
    }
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

static void walk_from(pid_t pid, int folder_fd, bool is_root, const char *name, bool follows, Place *place) {
  Walk walk;
  walk.pid = pid;
  walk.here[0] = 0;
  walk.root = 0;
  walk.rest = strcpy(walk.ahead, name);
  place->descriptor[0] = 0;
  bool reached = enter_view(pid);
  if (reached && (is_root || name[0] != '/')) {
    char link[PATH_MAX];
    if (folder_fd == AT_FDCWD) {
      print_path(link, "/proc/%d/cwd", pid);
    } else {
      print_path(link, "/proc/%d/fd/%d", pid, folder_fd);
    }
    if (!name[0]) strcpy(place->descriptor, link);
    reached = jump(&walk, link);
    if (is_root) walk.root = strlen(walk.here);
  }
  if (!reached || !walk_on(&walk, follows, place)) place->kind = NOWHERE;
}

// An empty name stands for the descriptor's own file.
void resolve(pid_t pid, int folder_fd, const char *name, bool follows, Place *place) {
  walk_from(pid, folder_fd, false, name, follows, place);
}

// As openat2 does with RESOLVE_IN_ROOT: the folder stands for "/".
void resolve_in_root(pid_t pid, int root_fd, const char *name, bool follows, Place *place) {
  walk_from(pid, root_fd, true, name, follows, place);
}
